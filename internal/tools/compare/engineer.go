package compare

import (
	"cmp"
	"slices"
	"strings"

	"hilctl/control"
	"hilctl/phy"
)

// mostRefinements bounds the runs that are spent on one link's power at a time.
const mostRefinements = 32

// engineer sets a peer up as a careful user would: a token bucket for each cap, and
// the fixed power for each link that serves best on the first channel drawn.
type engineer struct {
	problem *control.Problem
	try     func(settings map[string]string) (outcome, error)

	powers []int // by link
	best   outcome
}

func bucketed(p *control.Problem, powers []int) map[string]string {
	var names []string
	for _, power := range powers {
		names = append(names, p.Powers[power].String())
	}
	return map[string]string{"power": strings.Join(names, "/"), "caps": "bucket"}
}

// consider runs the powers, and keeps them if they meet more promises, or as many with a higher score.
func (e *engineer) consider(powers []int) (outcome, error) {
	run, err := e.try(bucketed(e.problem, powers))
	if e.powers == nil || cmp.Or(cmp.Compare(run.met(), e.best.met()), cmp.Compare(run.Score, e.best.Score), cmp.Compare(run.total(), e.best.total())) > 0 {
		e.powers, e.best = slices.Clone(powers), run
	}
	return run, err
}

// tune tries each power on all links at once, then each link at the one that gave it most, and then one link at a time.
func (e *engineer) tune() error {
	links := len(e.problem.Links)
	own, most := make([]int, links), make([]phy.BitRate, links)
	for _, power := range usablePowers(e.problem) {
		run, err := e.consider(slices.Repeat([]int{power}, links))
		if err != nil {
			return err
		}
		for i, usage := range run.Links {
			if usage.Rate >= most[i] {
				own[i], most[i] = power, usage.Rate
			}
		}
	}
	_, err := e.consider(own)
	for try := 0; try < min(2*links, mostRefinements) && err == nil; try++ {
		powers := slices.Clone(e.powers)
		powers[try/2] += []int{1, -1}[try%2]
		if slices.Contains(usablePowers(e.problem), powers[try/2]) {
			_, err = e.consider(powers)
		}
	}
	return err
}

func usablePowers(p *control.Problem) (powers []int) {
	for power, milliwatts := range p.Milliwatts() {
		if milliwatts <= p.Medium.PowerCap() {
			powers = append(powers, power)
		}
	}
	return powers
}

// inUse returns each link's power, as near to the chosen one as its own list allows.
func (e *engineer) inUse() (powers []phy.DBm) {
	for i, barred := range e.problem.BarredPowers() {
		powers = append(powers, e.problem.Powers[(^barred).Nearest(e.powers[i], len(e.problem.Powers))])
	}
	return powers
}
