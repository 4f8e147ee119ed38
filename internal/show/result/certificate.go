package result

import (
	"fmt"
	"math"

	"hilctl/control"
	"hilctl/control/optimum"
)

// Certificate is optimum.Certificate.
type Certificate struct {
	WhyNot    string `json:"why_not,omitempty"`
	FirstSlot int64  `json:"first_slot"`
	LastSlot  int64  `json:"last_slot"`
	Score     Number `json:"score"`
	Bound     Number `json:"bound"`
	// Gap is the most by which Score can be short of the optimum, as a share of it.
	Gap Number `json:"gap"`
	// LeavesOut says what it does not cover.
	LeavesOut []string `json:"leaves_out,omitempty"`
}

// NoCertificate says why there is none.
func NoCertificate(why string) *Certificate {
	unknown := Number(math.NaN())
	return &Certificate{WhyNot: why, Score: unknown, Bound: unknown, Gap: unknown}
}

// CertificateOf works out the gap of a run on a problem.
func CertificateOf(p *control.Problem, c optimum.Certificate) *Certificate {
	if c.WhyNot != "" {
		return NoCertificate(c.WhyNot)
	}
	// A run that spent in these slots what it had saved up before can be over the bound.
	r := &Certificate{FirstSlot: c.First, LastSlot: c.Last, Score: Number(c.Score), Bound: Number(c.Bound), Gap: Number(max(0, 1-c.Score/c.Bound))}
	leave := func(count int64, what string) {
		if count > 0 {
			r.LeavesOut = append(r.LeavesOut, fmt.Sprintf(what, count))
		}
	}
	leave(c.First, "the first %d slots")
	leave(c.Last+1-c.First-c.Slots, "%d slots that the loop slept through")
	leave(c.Unreported, "the channel of %d reports that did not come")
	if names := LeftOut(p); len(names) > 0 {
		r.LeavesOut = append(r.LeavesOut, "the cost of keeping "+some(names))
	}
	return r
}

// Lines returns the claim, or why there is none, and then what qualifies it.
func (c *Certificate) Lines() []string {
	if c.WhyNot != "" {
		return []string{"none: " + c.WhyNot}
	}
	lines := []string{
		// Rounding down keeps it true.
		fmt.Sprintf("at least %.1f%% of the best possible, over slots %d to %d", math.Floor(1000*float64(1-c.Gap))/10, c.FirstSlot, c.LastSlot),
		"the best knows every SNR beforehand, and has no limit on waits",
	}
	for _, what := range c.LeavesOut {
		lines = append(lines, "it leaves out "+what)
	}
	return lines
}

// addTo gives a table its rows.
func (c *Certificate) addTo(t *Table) {
	heading := "Certificate"
	for _, line := range c.Lines() {
		t.Add(heading, line)
		heading = ""
	}
}
