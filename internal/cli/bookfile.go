package cli

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"hilctl/internal/outfile"
	"hilctl/internal/record/spool"
)

// queuedBursts is over a minute of them, for a disk that stalls.
const queuedBursts = 1 << 13

// bookFile writes the CSV file of --books, and flushes it whenever it has caught up.
type bookFile[T any] struct {
	queue  *spool.Spool[T]
	header string
	row    func(T) string

	mutex sync.Mutex
	file  *os.File
	out   *bufio.Writer
}

func newBookFile[T any](header string, row func(T) string) *bookFile[T] {
	l := &bookFile[T]{header: header, row: row}
	l.queue = spool.New(queuedBursts, l.write, l.flush)
	return l
}

// open comes before any burst, since no radio can find the air until LIVE is written.
func (l *bookFile[T]) open(path string) (err error) {
	if path == "" {
		return nil
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.file, err = outfile.Open(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC); err != nil {
		return err
	}
	l.out = bufio.NewWriter(l.file)
	_, _ = l.out.WriteString(l.header) // Flush returns any error
	return l.out.Flush()
}

func (l *bookFile[T]) write(entry T) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.out == nil {
		return
	}
	row := l.row(entry)
	// Whoever reads the file during the run finds only whole rows.
	if len(row) > l.out.Available() {
		_ = l.out.Flush()
	}
	_, _ = l.out.WriteString(row) // an error waits for close
}

func (l *bookFile[T]) flush() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.out != nil {
		_ = l.out.Flush() // an error waits for close
	}
}

func (l *bookFile[T]) close() error {
	err := l.queue.Close()
	if l.out != nil {
		err = errors.Join(err, l.out.Flush(), l.file.Close())
	}
	if dropped := l.queue.Dropped(); dropped > 0 {
		err = errors.Join(err, fmt.Errorf("--books lacks %d bursts, since its disk fell behind: write it to a faster one", dropped))
	}
	return err
}

func roundedSeconds(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second)).Round(time.Millisecond)
}
