package cli

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	"hilctl/control/optimum"
	"hilctl/internal/record"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/tools/replay"
	"hilctl/sim"
)

// channelFlags say how much of a testbed's channel to look at.
type channelFlags struct {
	slots int64
	seed  uint64
}

func addChannelFlags(cmd *cobra.Command) *channelFlags {
	f := new(channelFlags)
	addSampleFlags(cmd, &f.slots, &f.seed, "look at `N` slots of the channel")
	return f
}

// draw returns the channel that sim sees with the same flags.
func (f *channelFlags) draw(t *testbed.Testbed) (samples *optimum.Samples, notes []string, err error) {
	links, err := t.Simulation(true)
	if err != nil {
		return nil, nil, err
	}
	samples = new(optimum.Samples)
	return samples, append(result.Caveats(links), allNotes(t)...), sim.Truth(t.Problem, links, f.slots, f.seed, samples.Add)
}

// read returns the channel of a testbed file or of a record.
func (f *channelFlags) read(cmd *cobra.Command, path string) (t *testbed.Testbed, samples *optimum.Samples, notes []string, err error) {
	if !record.Is(path) {
		t, err = testbed.Load(path)
		if err == nil {
			samples, notes, err = f.draw(t)
			notes = append(notes, result.PowerNotes(t)...)
		}
		return t, samples, notes, err
	}
	if !cmd.Flags().Changed("slots") {
		f.slots = 200_000
	}
	err = withRecord(cmd, path, func(from *record.Reader) (err error) {
		samples, f.slots, notes, err = replay.Sample(from, f.slots, f.seed)
		t, notes = from.Testbed, append(notes, result.PowerNotes(from.Testbed)...)
		return err
	})
	return t, samples, notes, err
}

func newOptimumCommand() *cobra.Command {
	cmd := takesFile(&cobra.Command{
		Use:   "optimum FILE",
		Short: "Find the best that any scheduler could do on a channel",
		Long: `Find, in hindsight, the best score on the channel of a testbed or a record, a bound
that proves it, and what each promise costs. If the promises cannot be kept, say
what could be promised, and exit with status 3.`,
	}, "testbed file or record", "yaml", "yml", "rec")
	flags, patience := addChannelFlags(cmd), time.Minute
	addFlag(cmd, &patience, "timeout", "give the best found after `TIME`", positiveDuration)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, samples, notes, err := flags.read(cmd, args[0])
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), patience)
		defer cancel()
		found, err := optimum.Solve(ctx, t.Problem, samples, optimum.Options{})
		if err == nil && !record.Is(args[0]) {
			err = doubtTraffic(ctx, t, samples, found)
		}
		if err != nil {
			return failed(err)
		}
		res := result.NewOptimum(t, found, flags.slots, notes)
		return cmp.Or(printResult(cmd, res), notKept(result.Unkept(res.Shortfalls)))
	}
	return cmd
}
