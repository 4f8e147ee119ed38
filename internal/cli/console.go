package cli

import (
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/term"

	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
)

// console shares standard error between the log and a progress bar.
type console struct {
	log      *zap.Logger
	quiet    bool
	terminal bool

	mu  sync.Mutex
	bar *progressbar.ProgressBar
}

func newConsole(cmd *cobra.Command) *console {
	c := &console{terminal: term.IsTerminal(int(os.Stderr.Fd()))}
	c.quiet, _ = cmd.Flags().GetBool("quiet")
	level := zap.InfoLevel
	if c.quiet {
		level = zap.WarnLevel
	}
	format := zap.NewDevelopmentEncoderConfig()
	format.EncodeTime, format.ConsoleSeparator = zapcore.TimeEncoderOfLayout("2006-01-02 15:04:05.000"), " "
	c.log = zap.New(zapcore.NewCore(zapcore.NewConsoleEncoder(format), zapcore.AddSync(c), level))
	return c
}

// warnOf logs what was assumed in reading a testbed.
func (c *console) warnOf(t *testbed.Testbed) *zap.Logger {
	for _, warning := range t.Warnings {
		c.log.Warn(warning)
	}
	return c.log
}

// allNotes are a testbed's warnings, and the rest of what is to be said of its traces.
func allNotes(t *testbed.Testbed) []string {
	return slices.Concat(t.Warnings, slices.DeleteFunc(slices.Clone(t.TraceNotes), func(note string) bool { return slices.Contains(t.Warnings, note) }))
}

// Write puts a log line where the bar was. The bar comes back below it.
func (c *console) Write(line []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	return os.Stderr.Write(line)
}

// showProgress follows done towards total, or 0 for no end, until stop is
// called. Without a terminal it logs a line at each logInterval.
func (c *console) showProgress(what string, total int64, done func() int64, logInterval time.Duration) (stop func()) {
	if c.quiet {
		return func() {}
	}
	interval, show := logInterval, func() { c.log.Info("progress", zap.Int64(what, done())) }
	if c.terminal {
		c.setBar(newBar(what, total))
		interval, show = 200*time.Millisecond, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			_ = c.bar.Set64(done())
		}
	}
	stopping := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		for ticks := time.Tick(interval); ; show() {
			select {
			case <-ticks:
			case <-stopping:
				return
			}
		}
	})
	return func() {
		close(stopping)
		showing.Wait()
		c.setBar(nil)
	}
}

func (c *console) setBar(bar *progressbar.ProgressBar) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	c.bar = bar
}

func newBar(what string, total int64) *progressbar.ProgressBar {
	if total == 0 {
		total = -1 // a spinner
	}
	return progressbar.NewOptions64(total, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(what),
		progressbar.OptionShowCount(), progressbar.OptionSetWidth(30), progressbar.OptionClearOnFinish(), progressbar.OptionSetSpinnerChangeInterval(0))
}

// addJSONFlag gives a command --json, which printResult obeys.
func addJSONFlag(cmd *cobra.Command) {
	cmd.Flags().Bool("json", false, "print the result as one JSON object")
}

func printResult(cmd *cobra.Command, res fmt.Stringer) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		return failed(result.WriteJSON(cmd.OutOrStdout(), res))
	}
	_, err := io.WriteString(cmd.OutOrStdout(), res.String())
	return failed(err)
}
