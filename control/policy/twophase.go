package policy

import (
	"cmp"
	"errors"
	"math/rand/v2"

	"hilctl/control"
)

// twoPhase is section 4.4. For T slots, half of the run, it is the paper's
// algorithm, and it keeps γ_α. From then on it steers its time average to γ_α.
type twoPhase struct {
	*paper
	horizon, alpha float64
	second         bool
	target         []control.Usage
}

// Alpha draws the paper's α for a horizon of T slots: uniform on -1 to T-2.
func Alpha(slots int64, seed uint64) int64 {
	return rand.New(rand.NewPCG(seed, 0xa1fa)).Int64N(slots) - 1
}

// Extent returns the most that a link's rate, power and duty can be. Distances are measured in these units.
func Extent(p *control.Problem) control.Usage {
	return control.Usage{Rate: p.Rates.Peak(), Power: p.Powers[len(p.Powers)-1].Milliwatts(), Duty: 1}
}

func newTwoPhase(p *control.Problem, o Options) (control.Policy, error) {
	horizon := o.Slots / 2
	if horizon < 1 {
		return nil, errors.New("policy pdfw-two-phase splits the run in halves: give the number of slots, 2 or more")
	}
	v, eta := Schedule(cmp.Or(o.Settings["schedule"], "cube-root"), horizon)
	first, err := buildPaper(p, o, v, eta)
	return &twoPhase{paper: first, horizon: float64(horizon), alpha: float64(Alpha(horizon, o.Seed)), target: make([]control.Usage, len(p.Links))}, err
}

func (a *twoPhase) Decide(slot *control.Slot, out *control.Decision) {
	if !a.second {
		a.paper.Decide(slot, out)
		return
	}
	unit := Extent(a.problem)
	for i, goal := range a.target {
		a.prices[i] = control.Price{
			Rate:  float64((goal.Rate - a.gamma[i].Rate) / (unit.Rate * unit.Rate)),
			Power: float64((goal.Power - a.gamma[i].Power) / (unit.Power * unit.Power)),
			Duty:  goal.Duty - a.gamma[i].Duty,
		}
	}
	a.oracle.Solve(slot, a.prices, out)
}

func (a *twoPhase) Learn(booked []control.Booking) {
	if a.paper.Learn(booked); a.second {
		return
	}
	if a.slots-1 == a.alpha {
		copy(a.target, a.gamma)
	}
	if a.slots == a.horizon {
		a.second, a.slots, a.eta = true, 0, 0
		clear(a.gamma)
	}
}

func (a *twoPhase) Remember(keep control.Keeper) {
	a.paper.Remember(keep)
	rememberUsage(keep, "paper.target", a.target)
	if control.KeepFlag(keep, "paper.second_phase", &a.second); a.second {
		a.eta = 0
	}
}
