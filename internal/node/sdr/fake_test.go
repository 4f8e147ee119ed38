//go:build unix

package sdr

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
	"hilctl/internal/testkit"
)

// TestMain puts this program on the path as hilctl-sdr, under which name it is a fake modem.
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == program {
		fake()
		// Unlike os.Exit, this does not wait a second for the race detector.
		syscall.Exit(0)
	}
	testkit.MostlyAsleep()
	folder := testkit.Must(os.MkdirTemp("", "sdr"))
	defer func() { _ = os.RemoveAll(folder) }()
	if os.Symlink(testkit.Must(os.Executable()), filepath.Join(folder, program)) != nil || os.Setenv("PATH", folder) != nil {
		panic("the fake cannot be put on the path")
	}
	m.Run()
}

func say(message []byte) { _, _ = os.Stdout.Write(message) }

func sayJSON(kind exchange.Kind, value any) { say(testkit.Must(exchange.AppendJSON(nil, kind, value))) }

// fake acts as its arguments say. It fails to open while the file that "unplugged" names is there.
func fake() {
	messages := exchange.NewReader(os.Stdin)
	if messages.Greeting() != nil {
		return
	}
	var s modem.Settings
	if _, body, err := messages.Next(); err != nil || json.Unmarshal(body, &s) != nil {
		return
	}
	act, greeting := modem.Arg(s.Args, "act"), exchange.AppendGreeting(nil)
	switch act {
	case "unlinked":
		fmt.Fprintln(os.Stderr, "hilctl-sdr: error while loading shared libraries: libSoapySDR.so.0.8: cannot open shared object file")
		syscall.Exit(127)
	case "crash":
		fmt.Fprint(os.Stderr, "out of luck")
		syscall.Exit(3)
	case "newer":
		greeting[len(program)]++
	case "slow":
		time.Sleep(time.Minute)
	}
	say(greeting)
	if _, err := os.Stat(modem.Arg(s.Args, "unplugged")); err == nil || act == "wrong" {
		sayJSON(exchange.KindFault, exchange.Fault{Text: "it cannot: do this", Unavailable: err == nil})
		return
	}
	sayJSON(exchange.KindAnswer, struct{}{})
	// Its first frame has its process id.
	say((&exchange.Heard{Frame: device.Frame{From: 255, Payload: []byte(strconv.Itoa(os.Getpid()))}}).Append(nil))
	for i := 0; act == "chatty" && i < 1000; i++ {
		fmt.Fprintln(os.Stderr, "line", i)
	}
	go func() {
		for counts := (exchange.Counts{1, 2, 3, 4, 5, 6}); ; counts = (exchange.Counts{}) {
			if act != "jammed" {
				say(counts.Append(nil))
			}
			if act != "deaf" {
				say(exchange.Listened{Through: device.Now() - time.Second, Whole: true}.Append(nil))
			}
			time.Sleep(2 * time.Millisecond)
		}
	}()
	echo(messages)
}

// echo hears each burst's frames, and gives its slot as its airtime, twice. It holds a burst of rate 1 until that is recalled.
func echo(messages *exchange.Reader) {
	var burst exchange.Burst
	var recall exchange.Recall
	for {
		switch kind, body, err := messages.Next(); {
		case err != nil:
			return
		case kind == exchange.KindRecall && recall.Decode(body) == nil:
			for ticket := range recall.Through {
				say(exchange.Sent{Ticket: ticket + 1}.Append(nil))
			}
		case burst.Decode(body) != nil || burst.Rate == 2:
			say([]byte("\xff\x00\x00\x00\x00"))
		case burst.Rate == 0 && burst.Ticket > recall.Through:
			for i, frame := range burst.Frames {
				say((&exchange.Heard{Frame: device.Frame{From: burst.From, Index: i, Payload: frame}}).Append(nil))
			}
			sent := exchange.Sent{Ticket: burst.Ticket, Airtime: time.Duration(burst.Slot)}
			say(sent.Append(sent.Append(nil)))
		case burst.Ticket <= recall.Through:
			say(exchange.Sent{Ticket: burst.Ticket}.Append(nil))
		}
	}
}
