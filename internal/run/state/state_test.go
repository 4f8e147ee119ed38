package state

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/outfile"
	"hilctl/internal/testkit"
	"hilctl/sim"
)

// life is one run of a link that may send in 10 slots of any 1,000.
type life struct {
	File
	problem *control.Problem
	loop    *control.Loop
	sender  sender
	resumed bool
	err     error
}

// sender asks for every slot.
type sender struct{ resumed bool }

func (*sender) Decide(_ *control.Slot, out *control.Decision) {
	out.Grants = append(out.Grants, control.Grant{})
}

func (*sender) Learn([]control.Booking) {}
func (s *sender) Resume()               { s.resumed = true }

func begin(t *testing.T, f File) *life {
	l := &life{File: f, problem: testkit.Problem(1)}
	l.problem.Promises = []control.Promise{control.MaxDuty("duty", 0.01, 0)}
	l.problem.Promises[0].Window = 10 * time.Second
	radios := testkit.Must(sim.NewRadios(l.problem, sim.On(sim.Constant(30)), 1))
	l.loop = testkit.Must(control.NewLoop(control.Config{Problem: l.problem, Policy: &l.sender, Radios: radios}))
	l.resumed, l.err = l.Restore(l.loop, l.problem)
	t.Cleanup(func() { _ = l.Close() }) // it may be closed already
	return l
}

// sends runs so many slots, and checks the grants of the whole life.
func (l *life) sends(t *testing.T, slots int, grants float64) *life {
	t.Helper()
	for range slots {
		testkit.OK(t, l.loop.Step())
	}
	s := l.loop.Summary()
	testkit.Near(t, "the count of grants", s.Links[0].Duty*float64(s.Slots), grants, 1e-6)
	return l
}

func (l *life) end(t *testing.T, paused bool, leases map[int]float64) {
	t.Helper()
	snapshot := Snapshot{Paused: paused}
	snapshot.Take(l.loop, l.problem)
	testkit.OK(t, errors.Join(l.Save(&snapshot, leases), l.Close()))
}

func newFile(t *testing.T) File {
	return File{Path: filepath.Join(t.TempDir(), "state.json"), Policy: policy.Default, Virtual: true}
}

func text(path string) string { return string(testkit.Must(os.ReadFile(path))) }

func TestWhatWasSpentOrLeasedStaysSpent(t *testing.T) {
	f := newFile(t)
	// The lease is three slots of 10 ms.
	begin(t, f).sends(t, 4, 4).end(t, false, map[int]float64{0: 0.03})
	l := begin(t, f).sends(t, 900, 3)
	if l.err != nil || !l.resumed || !l.sender.resumed {
		t.Errorf("resumed: %v, and the policy is told: %v (%v)", l.resumed, l.sender.resumed, l.err)
	}
	l.sends(t, 200, 13)
}

func TestAStateThatCannotBeReadIsKeptAndFillsTheWindows(t *testing.T) {
	f := newFile(t)
	begin(t, f).sends(t, 1, 1).end(t, false, nil)
	sound, kept := text(f.Path), map[string]string{}
	for _, c := range [][3]string{
		{`"lease":0`, `"lease":0.001`, "damaged"}, {`"checksum"`, `"paused":["real"],"checksum"`, "damaged"}, {`"numbers":{`, `"numbers":{"more":[1],`, "damaged"},
		{`"version":2`, `"version":3`, "later hilctl"}, {"{", "", "damaged"},
	} {
		spoilt := strings.Replace(sound, c[0], c[1], 1)
		testkit.Write(t, "", f.Path, spoilt)
		l := begin(t, f).sends(t, 990, 0)
		testkit.Mentions(t, l.err, c[2], "stay silent")
		testkit.OK(t, l.Close())
		aside, ok := errors.AsType[*SetAside](l.err)
		if !ok || l.resumed || kept[aside.Path] != "" {
			t.Fatalf("with %s: resumed %v, %v", c[1], l.resumed, l.err)
		}
		kept[aside.Path] = spoilt
	}
	for path, want := range kept {
		if text(path) != want {
			t.Error(path, "has changed")
		}
	}
}

func TestAWindowAndAPauseOutlastAnotherPolicy(t *testing.T) {
	f := newFile(t)
	begin(t, f).sends(t, 4, 4).end(t, true, nil)
	f.Policy = "round-robin"
	l := begin(t, f).sends(t, 900, 6)
	testkit.Mentions(t, l.err, "policy")
	if l.resumed || !l.Paused() {
		t.Errorf("resumed %v, paused %v", l.resumed, l.Paused())
	}
}

func TestASimulationLeavesARealRunsWindowAndPauseAlone(t *testing.T) {
	simulated := newFile(t)
	onAir := simulated
	onAir.Virtual = false
	begin(t, onAir).sends(t, 4, 4).end(t, true, nil)
	between := begin(t, simulated).sends(t, 20, 10)
	paused := between.Paused()
	between.end(t, false, nil)
	// Real time has passed too, so these slots stay far from the window's end.
	if l := begin(t, onAir).sends(t, 20, 6); paused || !l.Paused() {
		t.Errorf("the simulation is paused: %v, and the real run: %v", paused, l.Paused())
	}
}

func TestTheTimeSinceASaveIsNeverOverstated(t *testing.T) {
	saved := moment{"first", 1000}
	for later, most := range map[moment]time.Duration{
		{"first", 1060}: time.Minute, {"first", 1000}: 0, {"second", 30}: 30 * time.Second, {"second", 2000}: 2000 * time.Second, {}: 0,
	} {
		if got := later.since(saved); got > most || got < most-time.Second {
			t.Errorf("%v is %v after %v, want %v", later, got, saved, most)
		}
	}
}

func TestAStateInUseIsRefused(t *testing.T) {
	f := newFile(t)
	testkit.OK(t, begin(t, f).err)
	if err := begin(t, f).err; !errors.Is(err, outfile.ErrInUse) {
		t.Error(err)
	}
}

func TestOnlyAPlainFileIsTakenForState(t *testing.T) {
	testkit.Mentions(t, begin(t, File{Path: t.TempDir()}).err, "no file of saved state")
}
