//go:build sdr

package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"hilctl/cmd/hilctl-sdr/radio"
	"hilctl/internal/modem"
	"hilctl/internal/node/sdr/exchange"
)

const (
	// closingPatience is how long a device has to close before the process ends without it.
	closingPatience = 800 * time.Millisecond
	niceness        = -10
	// leastThreads keeps the sender from waiting for Go's scheduler while the receiver and the inbox sit in calls.
	leastThreads = 4
)

// serve holds the exchange with hilctl. An error is one that hilctl could not be told of.
func serve() error {
	out, err := claimOutput()
	if err != nil {
		return err
	}
	// Ctrl-C is for hilctl, which then ends the input. A library's print to a hilctl that has gone must not cut the closing short.
	signal.Ignore(unix.SIGINT, unix.SIGPIPE)
	if _, err := out.Write(exchange.AppendGreeting(nil)); err != nil {
		return err
	}
	messages := exchange.NewReader(os.Stdin)
	if err := messages.Greeting(); err != nil {
		return err
	}
	kind, body, err := messages.Next()
	if err != nil {
		return err
	}
	var settings modem.Settings
	if err := json.Unmarshal(body, &settings); err != nil {
		return err
	}
	raisePriority()

	ctx, stop := signal.NotifyContext(context.Background(), unix.SIGTERM, unix.SIGHUP)
	defer stop()
	context.AfterFunc(ctx, func() { time.AfterFunc(closingPatience, func() { os.Exit(statusFailed) }) })
	inbox := radio.NewInbox()
	go func() {
		defer stop()
		if err := inbox.Fill(messages); errors.Is(err, exchange.ErrMalformed) {
			_, _ = os.Stderr.WriteString(err.Error() + "\n")
		}
	}()
	if err := obey(ctx, kind, settings, inbox, out); err != nil {
		fault, isFault := errors.AsType[*exchange.Fault](err)
		if !isFault {
			fault = &exchange.Fault{Text: err.Error()}
		}
		return say(out, exchange.KindFault, fault)
	}
	return nil
}

func obey(ctx context.Context, request exchange.Kind, settings modem.Settings, inbox *radio.Inbox, out io.Writer) error {
	switch request {
	case exchange.KindList:
		return say(out, exchange.KindAnswer, radio.List())
	case exchange.KindDescribe:
		description, err := radio.Describe(settings.Args, settings.SampleRate)
		if err != nil {
			return err
		}
		return say(out, exchange.KindAnswer, description)
	case exchange.KindOpen:
		r, err := radio.Open(settings)
		if err != nil {
			return err
		}
		defer r.Close()
		return r.Run(ctx, inbox, out, func() error { return say(out, exchange.KindAnswer, struct{}{}) })
	}
	return exchange.ErrMalformed
}

func say(out io.Writer, kind exchange.Kind, value any) error {
	message, err := exchange.AppendJSON(nil, kind, value)
	if err == nil {
		_, err = out.Write(message)
	}
	return err
}

// claimOutput takes the standard output for the exchange, and sends whatever libraries print there to the standard error.
func claimOutput() (*os.File, error) {
	private, err := unix.FcntlInt(uintptr(unix.Stdout), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(private), "exchange"), unix.Dup2(unix.Stderr, unix.Stdout)
}

// raisePriority does what it may. Linux keeps a priority for each thread, which new threads inherit.
func raisePriority() {
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), leastThreads))
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		if id, err := strconv.Atoi(thread.Name()); err == nil {
			_ = unix.Setpriority(unix.PRIO_PROCESS, id, niceness)
		}
	}
}
