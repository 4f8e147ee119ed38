package sdr

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/node/sdr/exchange"
)

const (
	// answerPatience lets a USRP load its FPGA over USB 2.
	answerPatience = 2 * time.Minute
	// exitPatience is how long a modem has to close its device.
	exitPatience = time.Second
	// statusNoLibrary is the dynamic linker's exit status.
	statusNoLibrary = 127
)

// child is one run of hilctl-sdr.
type child struct {
	cmd           *exec.Cmd
	input, output *os.File
	messages      *exchange.Reader
	chatter       *chatter
	exited        chan struct{}
}

// ask starts a modem, makes a request, and decodes its answer. On an error no process is left.
func ask(ctx context.Context, log *zap.Logger, kind exchange.Kind, request, answer any) (*child, error) {
	message, err := exchange.AppendJSON(exchange.AppendGreeting(nil), kind, request)
	if err != nil {
		return nil, fmt.Errorf("the SDR's settings are not all numbers: %w", err)
	}
	c, err := start(log)
	if err != nil {
		return nil, err
	}
	patient, cancel := context.WithTimeout(ctx, answerPatience)
	defer cancel()
	spare := context.AfterFunc(patient, c.kill)
	_, _ = c.input.Write(message) // if it has gone, reading tells why
	err = c.readAnswer(answer)
	if spared := spare(); spared && err == nil {
		return c, nil
	}
	c.finish()
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case patient.Err() != nil:
		return nil, unavailablef("%s gave no answer in %v: replug the SDR", program, answerPatience)
	}
	return nil, c.explain(err)
}

func start(log *zap.Logger) (*child, error) {
	path, err := Find()
	if err != nil {
		return nil, err
	}
	// These pipes are not exec's own, which it would close at the exit, with messages still unread.
	theirInput, input, inputErr := os.Pipe()
	output, theirOutput, outputErr := os.Pipe()
	defer closeAll(theirInput, theirOutput)
	c := &child{
		cmd: exec.Command(path, exchange.Command), input: input, output: output,
		messages: exchange.NewReader(output), chatter: &chatter{log: log}, exited: make(chan struct{}),
	}
	c.cmd.Stdin, c.cmd.Stdout, c.cmd.Stderr = theirInput, theirOutput, c.chatter
	c.cmd.SysProcAttr, c.cmd.WaitDelay = ownGroup(), exitPatience
	if err = errors.Join(inputErr, outputErr); err == nil {
		err = c.cmd.Start()
	}
	if err != nil {
		closeAll(input, output)
		return nil, unavailablef("%s cannot be run (%w): %s", path, err, exchange.HowToInstall)
	}
	go func() {
		_ = c.cmd.Wait() // ProcessState has the status
		c.chatter.endLine()
		close(c.exited)
	}()
	return c, nil
}

func closeAll(files ...*os.File) {
	for _, file := range files {
		_ = file.Close() // a pipe has nothing to flush
	}
}

func (c *child) readAnswer(answer any) error {
	if err := c.messages.Greeting(); err != nil {
		return err
	}
	switch kind, body, err := c.messages.Next(); {
	case err != nil:
		return err
	case kind == exchange.KindFault:
		return decodeFault(body)
	case kind != exchange.KindAnswer || json.Unmarshal(body, answer) != nil:
		return exchange.ErrMalformed
	}
	return nil
}

func decodeFault(body []byte) error {
	fault := new(exchange.Fault)
	if json.Unmarshal(body, fault) != nil {
		return exchange.ErrMalformed
	}
	return fault
}

// explain says why a modem that has exited stopped talking.
func (c *child) explain(err error) error {
	fault, isFault := errors.AsType[*exchange.Fault](err)
	switch said := c.chatter.lastWords(); {
	case isFault && !fault.Unavailable:
		return fault
	case isFault:
		return unavailable{fault}
	case errors.Is(err, exchange.ErrMismatch) || errors.Is(err, exchange.ErrMalformed):
		return unavailablef("%s: %w", c.cmd.Path, err)
	case c.cmd.ProcessState.ExitCode() == statusNoLibrary:
		return unavailablef("%s lacks a library (%s): sudo apt install %s", c.cmd.Path, said, packageOf(said))
	case said == "":
		return unavailablef("%s ended (%v)", c.cmd.Path, c.cmd.ProcessState)
	default:
		return unavailablef("%s ended (%v), saying: %s", c.cmd.Path, c.cmd.ProcessState, said)
	}
}

// packageOf names the package for the linker's complaint. Those for developers keep their names from one release to the next.
func packageOf(complaint string) string {
	all := []string{"libliquid-dev", "libfec-dev", "libsoapysdr-dev"}
	for _, name := range all {
		if strings.Contains(strings.ToLower(complaint), strings.TrimSuffix(name, "-dev")+".so") {
			return name
		}
	}
	return strings.Join(all, " ")
}

func (c *child) kill() { _ = c.cmd.Process.Kill() } // it fails only if the process has gone

// dismiss ends the modem's input, at which it falls silent, and waits for it to exit.
func (c *child) dismiss() {
	closeAll(c.input)
	overdue := time.AfterFunc(exitPatience, c.kill)
	defer overdue.Stop()
	<-c.exited
}

// finish dismisses a modem of which nothing more is read.
func (c *child) finish() {
	c.dismiss()
	closeAll(c.output)
}
