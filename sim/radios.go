package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"hilctl/control"
	"hilctl/phy"
)

// Radios are simulated radios that the slot loop calls directly. They
// implement control.Radios, in virtual or real time.
type Radios struct {
	problem *control.Problem
	air     air
	seed    uint64
	links   []*radioLink // nil for links left to other radios
}

// NewRadios simulates links, which has an entry for each link of the problem.
func NewRadios(p *control.Problem, links []Link, seed uint64) (*Radios, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	if len(links) != len(p.Links) {
		return nil, fmt.Errorf("the problem has %d links and the simulation %d: describe each one", len(p.Links), len(links))
	}
	r := &Radios{
		problem: p, air: newAir(p), seed: seed,
		links: make([]*radioLink, len(links)),
	}
	for i, link := range links {
		if len(link.Channels) == 0 {
			continue
		}
		var err error
		if r.links[i], err = newRadioLink(p, i, link, seed); err != nil {
			return nil, fmt.Errorf("link %q: %w", p.Links[i].Name, err)
		}
	}
	return r, nil
}

// Poll implements control.Radios.
func (r *Radios) Poll(slot int64, _ time.Duration, reports []control.Report) {
	for i, link := range r.links {
		if link == nil {
			continue
		}
		report := &reports[i]
		report.Present = true
		link.tell(slot-link.lag, &report.Receipt)
		report.Age = link.measure(slot, report.SNR)
		report.BacklogBits = link.backlogBits()
	}
}

// Push implements control.Radios.
func (r *Radios) Push(slot int64, _ time.Duration, grants []control.Grant) {
	// Links on other radios interfere too.
	for _, g := range grants {
		r.air.emit(g.Link, slot, r.problem.Gain(g.Power))
	}
	for _, g := range grants {
		if r.links[g.Link] != nil {
			r.transmit(slot, g.Link, g.Channel, g.Rate, r.problem.Gain(g.Power))
			r.links[g.Link].cut = 0
		}
	}
}

// Shorten implements control.Shortener.
func (r *Radios) Shorten(link int, share float64) bool {
	if r.links[link] == nil {
		return false
	}
	r.links[link].cut = 1 - share
	return true
}

// transmit judges a slot sent at gain over the reference power, once all of
// that slot's emissions are on the air. It returns the bits delivered.
func (r *Radios) transmit(slot int64, link, channel, rate int, gain phy.DB) float64 {
	return r.links[link].transmit(slot, channel, r.problem.Rates, rate, gain-r.air.noiseRise(link, slot))
}

// Silence implements control.Radios. A simulated grant is over as soon as it is pushed.
func (r *Radios) Silence() {}

// Queue returns what became of a link's traffic over so many slots, unless it always has data.
func (r *Radios) Queue(link int, slots int64) (q Queue, ok bool) {
	if l := r.links[link]; l != nil && l.queue != nil {
		return l.queue.summary(r.problem.Slot, slots), true
	}
	return q, false
}

// Run runs a policy on simulated links for the given number of slots, in virtual time.
func Run(p *control.Problem, links []Link, policy control.Policy, slots int64, seed uint64) (control.Summary, error) {
	if slots <= 0 {
		return control.Summary{}, errors.New("a simulation needs at least one slot")
	}
	radios, err := NewRadios(p, links, seed)
	if err != nil {
		return control.Summary{}, err
	}
	loop, err := control.NewLoop(control.Config{Problem: p, Policy: policy, Radios: radios, Slots: slots})
	if err != nil {
		return control.Summary{}, err
	}
	return loop.Run(context.Background())
}

// Truth passes visit the true SNRs of each of so many slots, link by link and
// channel by channel. They are those that Run sees with the same seed. The slice is reused.
func Truth(p *control.Problem, links []Link, slots int64, seed uint64, visit func(snr []phy.DB)) error {
	radios, err := NewRadios(p, links, seed)
	if err != nil {
		return err
	}
	if missing := slices.Index(radios.links, nil); missing >= 0 {
		return fmt.Errorf("link %q has no simulated channel", p.Links[missing].Name)
	}
	var snr []phy.DB
	for slot := range slots {
		snr = snr[:0]
		for _, link := range radios.links {
			link.advance(slot)
			snr = append(snr, link.snr(slot)...)
		}
		visit(snr)
	}
	return nil
}
