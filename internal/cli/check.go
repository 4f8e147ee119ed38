package cli

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/hw"
	"hilctl/internal/policies"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/sim"
)

func newCheckCommand(set policies.Set) *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:   "check FILE",
		Short: "Validate a testbed, its bus time and its promises, without transmitting",
		Long: `Validate the file and its traces, and that each radio's wire is fast enough for the
slot. If every link has a sim key, also find whether the promises can be kept on
that channel, and exit with status 3 on proof that they cannot. No port is opened.`,
	})
	flags := addChannelFlags(cmd)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := testbed.Load(args[0])
		if err != nil {
			return err
		}
		if err := t.CheckPolicy(set.Names()); err != nil {
			return err
		}
		_, badPolicy := set.New(t.Policy, t.Problem, policy.Options{Slots: flags.slots, Settings: t.Settings})
		if badPolicy != nil {
			badPolicy = fmt.Errorf("%s: %w", t.Path, badPolicy)
		}
		links, badTrace := t.Simulation(t.Simulated())
		if t.LeftOutside() {
			badTrace = nil // it has no channel to read
		}
		doubts, badWire := checkWires(t)
		if err := cmp.Or(badPolicy, badTrace, badWire); err != nil {
			return err
		}
		var found *optimum.Result
		notes := append(doubts, slices.Concat(allNotes(t), hostsWithoutDevices(t))...)
		if t.Simulated() {
			if found, err = judgePromises(cmd.Context(), t, flags); err != nil {
				return err
			}
			notes = append(notes, result.Caveats(links)...)
		}
		res, err := result.NewCheck(t, found, notes)
		if err != nil {
			return err
		}
		return cmp.Or(printResult(cmd, res), notKept(result.Unkept(res.Shortfalls)))
	}
	return cmd
}

// hostsWithoutDevices are only noted, since they are right in a file for hilctl emulate.
func hostsWithoutDevices(t *testbed.Testbed) (notes []string) {
	for _, n := range t.Nodes {
		if n.Host != "" && n.Device == "" {
			notes = append(notes, fmt.Sprintf("Node %q has a host and no device, which hilctl run and hilctl node refuse. "+
				"Remove its host, or give the nodes devices, as hilctl emulate --transport soapy does.", n.Name))
		}
	}
	return notes
}

// checkWires opens no port, so it takes each wire at the speed in its address. Where that may mean nothing, it only doubts.
func checkWires(t *testbed.Testbed) (doubts []string, err error) {
	doubts = []string{}
	if t.HasRadios() || len(t.Faults) > 0 {
		err = hw.CheckCounters(t.Problem)
	}
	var sure []hw.Radio
	for _, radio := range hw.Group(t.Radios) {
		if _, _, tooMany := radio.BusTime(t.Problem); tooMany != nil || !radio.Address.MayIgnoreSpeed() {
			sure = append(sure, radio)
		} else if slow := hw.CheckBusTime(t.Problem, t.Budget, []hw.Radio{radio}); slow != nil && len(doubts) == 0 {
			doubts = append(doubts, fmt.Sprintf("A port like this may be faster than its baud rate, which hilctl run measures. If it is not, %v.", slow))
		}
	}
	slow := hw.CheckBusTime(t.Problem, t.Budget, sure)
	if slow != nil && slices.ContainsFunc(sure, func(radio hw.Radio) bool { return radio.Address.Scheme == "serial" }) {
		slow = fmt.Errorf("%w\nA radio with native USB has no baud rate: plug it in, and check again", slow)
	}
	return doubts, cmp.Or(err, slow)
}

func judgePromises(ctx context.Context, t *testbed.Testbed, flags *channelFlags) (*optimum.Result, error) {
	samples, _, err := flags.draw(t)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	found, err := optimum.Check(ctx, t.Problem, samples, optimum.Options{})
	if err != nil {
		return nil, err
	}
	return found, doubtTraffic(ctx, t, samples, found)
}

// doubtTraffic takes back a proof that rests on floors which a lack of traffic may excuse.
func doubtTraffic(ctx context.Context, t *testbed.Testbed, samples *optimum.Samples, found *optimum.Result) error {
	if !found.Infeasible() || !t.Simulated() {
		return nil
	}
	links, err := t.Simulation(true)
	if err != nil {
		return err
	}
	due := *t.Problem
	due.Promises = slices.DeleteFunc(slices.Clone(due.Promises), func(p control.Promise) bool { return mayBeExcused(p, links) })
	if len(due.Promises) == len(t.Problem.Promises) {
		return nil
	}
	without, err := optimum.Check(ctx, &due, samples, optimum.Options{})
	if err == nil {
		found.Proven = without.Infeasible()
	}
	return err
}

// mayBeExcused reports whether the links of a floor may run out of data before they have kept it.
func mayBeExcused(floor control.Promise, links []sim.Link) bool {
	offered := 0.0
	for _, term := range floor.Terms {
		switch traffic := links[term.Link].Traffic.(type) {
		case nil:
			return false
		case sim.ConstantRate:
			offered += term.Per.Rate * float64(traffic)
		case sim.Poisson:
			offered += term.Per.Rate * float64(traffic.Rate)
		}
	}
	return !floor.KeptBySilence() && math.Abs(offered) < math.Abs(floor.Limit)
}
