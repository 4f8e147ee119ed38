package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/policies"
	"hilctl/internal/record"
	"hilctl/internal/run"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

// loopFlags are those of the commands that run the slot loop.
type loopFlags struct {
	run.Options
	page        pageFlags
	recordLimit string
	strict      bool
	// logInterval spaces the progress lines when there is no terminal.
	logInterval time.Duration
	// reloads says that the testbed has a file for SIGHUP to read.
	reloads bool
	// beside, if set, runs until the run ends, and returns a note for its result.
	beside func(context.Context, *run.Runner) string
}

func addLoopFlags(cmd *cobra.Command, set policies.Set, slots int64) *loopFlags {
	f := &loopFlags{logInterval: time.Minute}
	f.Policies = set
	addSlotsFlag(cmd, &f.Slots, slots, "stop after `N` slots")
	addSeedFlag(cmd, &f.Seed)
	f.Settings = addPolicyFlags(cmd, set, &f.Policy, "use policy `NAME` in place of the testbed's")
	addAgentFlag(cmd, &f.Agent)
	flags := cmd.Flags()
	flags.StringVar(&f.GrantLog, "log", "", "write a CSV row for each grant to `FILE`")
	flags.StringVar(&f.Record.Path, "record", "", "record the run in `FILE`, or if that is a folder, in a new file there")
	flags.StringVar(&f.recordLimit, "record-limit", "2GB", "remove the oldest parts to keep the record, or all those in a folder, within `SIZE`")
	f.Files = addForceFlag(cmd)
	flags.StringVar(&f.State, "state", "", "resume from `FILE`, and keep what is learned there")
	flags.BoolVar(&f.strict, "strict", false, "exit with status 3 if a promise is not met")
	f.page.add(cmd)
	addJSONFlag(cmd)
	return f
}

func (f *loopFlags) checkRecord() error {
	limit, err := phy.ParseBytes(f.recordLimit)
	if err != nil {
		return fmt.Errorf("--record-limit: %w", err)
	} else if limit < record.SmallestLimit || limit > 1e18 {
		return fmt.Errorf("--record-limit %s is out of range: give %dkB or more", f.recordLimit, record.SmallestLimit/1000)
	}
	f.Record.Limit = int64(limit)
	f.Record.Locate(time.Now())
	return nil
}

// runFile is the RunE of a command that takes a testbed file.
func (f *loopFlags) runFile(cmd *cobra.Command, args []string) error {
	t, err := testbed.Load(args[0])
	if err != nil {
		return err
	}
	f.reloads = true
	return f.run(cmd, newConsole(cmd), t)
}

// run runs the loop and prints the summary, also after a signal or a failure.
func (f *loopFlags) run(cmd *cobra.Command, c *console, t *testbed.Testbed) error {
	parent, err := parentAmong(f.Agent, f.Simulator)
	if err := errors.Join(err, f.checkRecord()); err != nil {
		return err
	}
	// The heap is nearly all buffers that last the whole run. By default garbage could grow as large again.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
	hangups := make(chan os.Signal, 1)
	if f.reloads {
		signal.Notify(hangups, syscall.SIGHUP)
	}
	f.Files.Inputs = append(f.Files.Inputs, f.page.tokenFile)
	running, ended := context.WithCancel(cmd.Context())
	defer ended()
	page, err := f.page.listen(running, c.log)
	if err != nil {
		return failedIfForbidden(err)
	}
	f.Log, f.Build, f.Watched = c.log, version(), page != nil
	if page != nil {
		defer func() { _ = page.Close() }() // the run's result matters more
	}
	r, err := run.Prepare(cmd.Context(), t, f.Options)
	if err != nil {
		return failedIfForbidden(err)
	}
	if page != nil {
		page.Serve(r)
	}
	go reloadOnHangup(running, hangups, r, c.log)
	stop := c.showProgress("slots", f.Slots, r.Progress, f.logInterval)
	note := make(chan string, 1)
	if f.beside != nil {
		go func() { note <- f.beside(running, r) }()
	}
	res, err := r.Run(running)
	ended()
	stop()
	if f.beside != nil {
		res.Notes = append(res.Notes, <-note)
	}
	if err := errors.Join(failed(err), deliverResult(cmd, parent, res)); err != nil {
		return err
	}
	if unmet := res.Unmet(); f.strict && len(unmet) > 0 {
		return notKept(fmt.Errorf("promises not met: %s", strings.Join(unmet, ", ")))
	}
	return nil
}

// failedIfForbidden lets a service come back once it may use a file, as after a run by root has left its own there.
func failedIfForbidden(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return failed(err)
	}
	return err
}

func reloadOnHangup(ctx context.Context, hangups <-chan os.Signal, r *run.Runner, log *zap.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			if err := r.Reload(); err != nil {
				log.Warn("the run goes on as it was, because the file cannot be used:\n" + err.Error())
			}
		}
	}
}
