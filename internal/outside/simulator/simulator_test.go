//go:build unix

package simulator

import (
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/outside"
	"hilctl/internal/testkit"
	"hilctl/sim"
)

const runSlots, runSeed, mishapSlot = 2000, 5, 100

func pdfw(p *control.Problem) control.Policy {
	return testkit.Must(policy.New(policy.Default, p, policy.Options{Slots: runSlots}))
}

type attached struct {
	*Radios
	loop    *control.Loop
	failure error
}

func attach(ctx context.Context, t *testing.T, mishap string) *attached {
	p, _ := field()
	a := &attached{}
	a.Radios = testkit.Must(Start(ctx, Config{
		Command: testkit.Must(outside.NewCommand(fmt.Sprintf("%s=%s exec '%s' %d", fakeVariable, mishap, os.Args[0], mishapSlot))),
		Problem: p, Slots: runSlots, Seed: runSeed, Patience: Patience,
		Stop: func(failure error) {
			a.failure = errors.Join(a.failure, failure)
			a.loop.Stop()
		},
	}))
	t.Cleanup(func() { _ = a.Close() })
	a.loop = testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: pdfw(p), Radios: a.Radios, Slots: runSlots}))
	return a
}

func (a *attached) run() (control.Summary, error) {
	summary := testkit.Must(a.loop.Run(context.Background()))
	return summary, errors.Join(a.failure, a.Close())
}

func (a *attached) stepTo(t *testing.T, slot int) {
	for range slot {
		testkit.OK(t, a.loop.Step())
	}
}

func TestThePipesChangeNothingOfARun(t *testing.T) {
	got, err := attach(t.Context(), t, "").run()
	testkit.OK(t, err)
	p, links := field()
	want := testkit.Must(sim.Run(p, links, pdfw(p), runSlots, runSeed))
	if got.Slots != runSlots || !reflect.DeepEqual(got.Links, want.Links) {
		t.Errorf("through the pipes, %d slots gave\n%+v\nand in one process\n%+v", got.Slots, got.Links, want.Links)
	}
}

func TestHowASimulatorEndsARun(t *testing.T) {
	for mishap, want := range map[string]struct {
		slots int64
		words []string
	}{
		"ends":        {mishapSlot + 1, nil},
		"leaves":      {mishapSlot + 1, nil},
		"dies":        {mishapSlot + 1, []string{"slot 100", "exit status 7", "see what it printed"}},
		"prints":      {mishapSlot + 1, []string{"slot 100", "standard error"}},
		"boasts":      {mishapSlot + 1, []string{"slot 100", `link "l2"`, "delivered 1e+09 bits"}},
		"fails-after": {runSlots, []string{"after the run", "exit status 7"}},
	} {
		t.Run(mishap, func(t *testing.T) {
			summary, err := attach(t.Context(), t, mishap).run()
			if summary.Slots != want.slots {
				t.Errorf("the run had %d slots, want %d", summary.Slots, want.slots)
			}
			if want.words == nil {
				testkit.OK(t, err)
			} else {
				testkit.Mentions(t, err, want.words...)
			}
		})
	}
}

func TestASimulatorThatHangsIsGivenUp(t *testing.T) {
	a := attach(t.Context(), t, "hangs")
	a.stepTo(t, mishapSlot)
	a.config.Patience = time.Millisecond
	_, err := a.run()
	testkit.Mentions(t, err, "slot 100", "gave up", "flush its output")
}

func TestAnInterruptEndsTheWaitAndIsNoFailure(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	a := attach(ctx, t, "hangs")
	a.stepTo(t, mishapSlot)
	interrupt()
	if summary, err := a.run(); err != nil || summary.Slots != mishapSlot+1 {
		t.Errorf("the run had %d slots, and the error %v", summary.Slots, err)
	}
}

func TestACommandThatIsNoSimulator(t *testing.T) {
	_, err := Start(t.Context(), Config{Command: testkit.Must(outside.NewCommand("exit 4")), Problem: testkit.Problem(1)})
	testkit.Mentions(t, err, "the simulator did not start", "exit status 4", "greeting")
}

func TestASlotAllocatesNothing(t *testing.T) {
	a := attach(t.Context(), t, "")
	if allocations := testkit.Allocations(func() { a.stepTo(t, 100) }); allocations > 0 || a.failure != nil {
		t.Errorf("100 slots made %v allocations, and the error %v", allocations, a.failure)
	}
}
