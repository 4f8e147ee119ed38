package result

import (
	"fmt"
	"slices"
	"strings"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/hw"
	"hilctl/internal/testbed"
)

// Check is what can be said of a valid testbed without its radios.
type Check struct {
	Links    int     `json:"links"`
	Promises int     `json:"promises"`
	PollUS   float64 `json:"poll_us"`
	Buses    []Bus   `json:"radios"`
	// Feasible is nil if the channel is unknown, or if the search could not settle it.
	Feasible   *bool       `json:"feasible"`
	Shortfalls []Shortfall `json:"shortfalls"`
	Notes      []string    `json:"notes"`
	// LeftOut names what Feasible does not cover.
	LeftOut []string `json:"left_out"`

	judged bool
}

// Bus is how long a slot's messages take on a radio's wire.
type Bus struct {
	Address    string  `json:"address"`
	ExchangeUS float64 `json:"exchange_us"`
	GrantUS    float64 `json:"grant_us"`
}

// NewCheck takes what was found of the promises, which is nil if nothing was.
func NewCheck(t *testbed.Testbed, found *optimum.Result, notes []string) (*Check, error) {
	p := t.Problem
	c := &Check{
		Links: len(p.Links), Promises: len(p.Promises) + len(p.ServicePromises()), PollUS: micros(control.PollTime(p.Slot, control.SearchTime(p.Slot, t.Budget))),
		Buses: []Bus{}, Shortfalls: []Shortfall{}, Notes: append(notes, slices.Concat(LeftOutNotes(p), clashes(p), PowerNotes(t))...), LeftOut: LeftOut(p),
	}
	if found != nil {
		c.Feasible, c.Shortfalls, c.judged = feasibility(found), shortfalls(t, found), true
	}
	if c.judged && c.Feasible == nil {
		c.Notes = append(c.Notes, UnknownNote)
	}
	for _, radio := range hw.Group(t.Radios) {
		exchange, grant, err := radio.BusTime(p)
		if err != nil {
			return nil, err
		}
		c.Buses = append(c.Buses, Bus{radio.Address.String(), micros(exchange), micros(grant)})
	}
	return c, nil
}

func (c *Check) String() string {
	buses := tableOf(c.Buses, []any{"RADIO", "POLL AND REPORT ON THE WIRE", "GRANT"}, func(b Bus) []any {
		return []any{b.Address, fmt.Sprintf("%.0fus of the %.0fus allowed", b.ExchangeUS, c.PollUS), fmt.Sprintf("%.0fus", b.GrantUS)}
	})
	totals := NewTable("File", "valid")
	totals.Add("Links", c.Links)
	switch {
	case c.Promises == 0:
		totals.Add("Promises", "none")
	case c.Feasible == nil && c.judged:
		totals.Add("Promises", fmt.Sprint(c.Promises, ", and it is unknown whether they can all be kept"))
	case c.Feasible == nil:
		totals.Add("Promises", fmt.Sprint(c.Promises, ", not judged: that needs a sim key with a channel on every link"))
	case *c.Feasible && len(c.LeftOut) > 0:
		totals.Add("Promises", fmt.Sprint(c.Promises, ", whose long-run means can all be kept on the simulated channel"))
	case *c.Feasible:
		totals.Add("Promises", fmt.Sprint(c.Promises, ", which can all be kept on the simulated channel"))
	default:
		totals.Add("Promises", fmt.Sprint(c.Promises, ", which cannot all be kept on the simulated channel"))
	}
	return Paragraphs(buses, shortfallTable(c.Shortfalls), totals.String(), strings.Join(c.Notes, "\n"))
}
