// Package cli is the commands: their flags and wiring, in a file for each.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"hilctl/hw"
	"hilctl/internal/cells"
	"hilctl/internal/node"
	"hilctl/internal/outfile"
	"hilctl/internal/policies"
)

// The exit statuses, beside 0.
const (
	statusFailed   = 1
	StatusBadInput = 2
	statusNotKept  = 3
)

// signalEcho is how long a repeated signal counts as the first. timeout sends one to the command, and again to its group.
const signalEcho = 500 * time.Millisecond

// exitError gives an error its exit status.
type exitError struct {
	error
	status int
}

func (e exitError) Unwrap() error { return e.error }

// failed marks an error that came while running. It passes nil through.
func failed(err error) error {
	if err == nil {
		return nil
	}
	return exitError{err, statusFailed}
}

// notKept marks an error about promises. It passes nil through.
func notKept(err error) error {
	if err == nil {
		return nil
	}
	return exitError{err, statusNotKept}
}

// Execute runs the command line, and returns the exit status.
func Execute(set policies.Set) int {
	// Go ends a panic, and the signal of systemd's watchdog, with the status that here means bad input.
	// This makes it die by SIGABRT instead, so that the service is started again.
	debug.SetTraceback("crash")
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A later signal kills at once. The radios then fall silent by themselves.
	context.AfterFunc(ctx, func() { time.AfterFunc(signalEcho, stop) })

	err := newRootCommand(set).ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = failed(errors.New("interrupted before there was a result"))
	}
	fmt.Fprintln(os.Stderr, err)
	return statusOf(err)
}

// endOnHangup has a command clean up when its terminal closes, unless it is under nohup.
func endOnHangup(cmd *cobra.Command) (stop func()) {
	if signal.Ignored(syscall.SIGHUP) {
		return func() {}
	}
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
	cmd.SetContext(ctx)
	return stop
}

// statusOf tells what may pass by itself from what the user must mend, since a service is started again only after the first.
func statusOf(err error) int {
	if exit, ok := errors.AsType[exitError](err); ok {
		return exit.status
	}
	if slices.ContainsFunc(passingTroubles, func(trouble error) bool { return errors.Is(err, trouble) }) {
		return statusFailed
	}
	return StatusBadInput
}

// passingTroubles are those of the machine and its radios, which the same command may not meet a moment later.
var passingTroubles = append([]error{
	hw.ErrBusy, hw.ErrForbidden, hw.ErrNotReady, outfile.ErrInUse, cells.ErrUnavailable,
	syscall.EADDRINUSE, syscall.EADDRNOTAVAIL, syscall.ENOSPC, syscall.EDQUOT, syscall.EROFS, syscall.EIO,
	syscall.ENOMEM, syscall.ENOBUFS, syscall.EMFILE, syscall.ENFILE,
}, node.Troubles...)

func newRootCommand(set policies.Set) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "hilctl",
		Short: "Schedule software-defined radios so that your promises hold, near the best throughput",
		Long: `hilctl polls radios for channel quality every slot, decides who sends at what
rate and power, and keeps the rate floors and power budgets of a testbed file.

Start with "hilctl demo". Then "hilctl init" writes a testbed of your own.`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w: see %s --help", err, cmd.CommandPath())
	})
	root.PersistentFlags().BoolP("quiet", "q", false, "log only warnings and errors, and show no progress")
	addGroup(root, "Run", newDemoCommand(set), newInitCommand(), newCheckCommand(set), newSimCommand(set), newRunCommand(set), newStatusCommand(), newCellsCommand(set))
	addGroup(root, "Radios", newNodeCommand(), newEmulateCommand(), newProbeCommand(), newCalibrateCommand(), newBenchCommand(set))
	addGroup(root, "Study", newOptimumCommand(), newCompareCommand(set), newConvergeCommand(), newTraceCommand())
	addGroup(root, "Records", newReportCommand(), newExportCommand(), newReplayCommand(set))
	root.AddCommand(newVersionCommand(), newManualCommand())
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// takesFile makes a command take one file, and complete it by its extensions.
func takesFile(cmd *cobra.Command, what string, extensions ...string) *cobra.Command {
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes one %s, and got %d: use %s", cmd.CommandPath(), what, len(args), cmd.UseLine())
		}
		return nil
	}
	cmd.ValidArgsFunction = cobra.FixedCompletions(extensions, cobra.ShellCompDirectiveFilterFileExt)
	return cmd
}

func takesTestbed(cmd *cobra.Command) *cobra.Command {
	return takesFile(cmd, "testbed file", "yaml", "yml")
}
