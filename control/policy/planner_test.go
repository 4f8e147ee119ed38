package policy

import (
	"testing"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestAFloorIsGivenUpOnlyOnProof(t *testing.T) {
	// Every link gets 5 Mbps when it sends, so these floors need 96% of the time.
	const links = 60
	p := testkit.Problem(links)
	for i := range links {
		p.Promises = append(p.Promises, control.MinRate(p.Links[i].Name, phy.BitRate(0.96*5e6*float64(1+i%3)/(2*links)), i))
	}
	slot := control.NewSlot(p)
	for i := range slot.Links {
		slot.Links[i].SNR[0] = 30
	}
	for _, steps := range []int64{1, 1e3, 1e5} {
		f := newFloorPlanner(p, newPrices(p))
		f.store(0, slot)
		for i := range f.floors {
			f.floors[i].share = 1
		}
		f.effort.Meter.Steps = steps
		advice := f.check(t.Context())[1:]
		for i := range links {
			if found := decodeFinding(advice, i); found.verdict != noVerdict {
				t.Fatalf("after %d steps, floor %d is found to be %+v", steps, i, found)
			}
		}
	}
}

func TestAFloorThatIsBeingKeptIsNotSuspendedWhateverThePlannerFinds(t *testing.T) {
	p := testkit.Problem(1)
	p.Promises = []control.Promise{control.MinRate("floor", phy.Mbps, 0)}
	for delivered, want := range map[phy.BitRate]bool{2 * phy.Mbps: false, 0: true} {
		a, slot := testkit.Must(New(Default, p, Options{})).(*pdfw), control.NewSlot(p)
		for range 100 {
			a.Decide(slot, new(control.Decision))
			a.Learn([]control.Booking{{Usage: control.Usage{Rate: delivered, Duty: 1}}})
		}
		a.Advise(encodeFindings([]finding{{unreachable, 0.5}}))
		if a.Standing(0).Suspended != want {
			t.Errorf("at %v: %+v", delivered, a.Standing(0))
		}
	}
}

func TestAPlannerWorksOnlyOnWhatTheRunHasEarned(t *testing.T) {
	p := testkit.Problem(4)
	s, slot := newSampler(p, 64), control.NewSlot(p)
	meter := s.effort.Meter
	advance := meter.Steps
	meter.Steps = 0
	s.earn(slot)
	if s.canWork() {
		t.Error("one slot pays for a job")
	}
	testkit.Near(t, "the advance, in slots", float64(advance)/float64(meter.Steps), 40_000, 0)
	for range 100_000 {
		s.earn(slot)
		s.canWork()
	}
	if !s.canWork() || meter.Steps > advance {
		t.Errorf("a long run has saved up %d steps, and the advance was %d", meter.Steps, advance)
	}
}
