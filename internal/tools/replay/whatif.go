package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/internal/policies"
	"hilctl/internal/record"
	"hilctl/internal/show/result"
	"hilctl/phy"
	"hilctl/sim"
)

// tap is a channel that reads its SNR from where it points.
type tap struct{ snr *phy.DB }

func (t tap) Start(time.Duration, *rand.Rand) (func() phy.DB, error) {
	return func() phy.DB { return *t.snr }, nil
}

// blindness finds links whose channel a record cannot tell: they delivered, and their radio gave no SNR.
type blindness struct{ measured, delivered []bool }

func newBlindness(p *control.Problem) blindness {
	return blindness{make([]bool, len(p.Links)), make([]bool, len(p.Links))}
}

func (b blindness) take(t *control.Turn) {
	for i, report := range t.Reports {
		b.measured[i], b.delivered[i] = b.measured[i] || report.Present && slices.Max(report.SNR) > phy.NoSignal, b.delivered[i] || report.DeliveredBits > 0
	}
}

func (b blindness) err(p *control.Problem) error {
	for i, link := range p.Links {
		if b.delivered[i] && !b.measured[i] {
			return fmt.Errorf("the radio of link %q gave no SNR, so the record cannot say what other grants would have met: describe the channel in the testbed's sim, and use that", link.Name)
		}
	}
	return nil
}

// Sample returns the recorded channel, and how many slots that is. Of a record
// with more than most, it takes so many at random. A link that did not report has no signal.
func Sample(from *record.Reader, most int64, seed uint64) (samples *optimum.Samples, slots int64, notes []string, err error) {
	var kept [][]phy.DB
	random, blind := rand.New(rand.NewPCG(seed, 0)), newBlindness(from.Testbed.Problem)
	err = from.Each(func(e *record.Entry) error {
		if e.Kind != record.KindTurn || e.Turn.Kind == control.Closing {
			return nil
		}
		blind.take(e.Turn)
		slots++
		if slots <= most {
			kept = append(kept, flatten(nil, e.Turn))
		} else if i := random.Int64N(slots); i < most {
			flatten(kept[i], e.Turn)
		}
		return nil
	})
	if err == nil && slots == 0 {
		err = errors.New("the record holds no slots")
	}
	samples, notes = new(optimum.Samples), []string{"This takes the recorded reports as exact, and the promises as they last stood."}
	for _, snr := range kept {
		samples.Add(snr)
	}
	if slots > most {
		notes = append(notes, fmt.Sprintf("It is of %d slots drawn from the record's %d: raise --slots to take more.", most, slots))
	}
	return samples, int64(len(kept)), notes, cmp.Or(err, blind.err(from.Testbed.Problem))
}

func flatten(snr []phy.DB, t *control.Turn) []phy.DB {
	snr = snr[:0]
	for _, report := range t.Reports {
		snr = append(snr, report.SNR...)
	}
	return snr
}

// WhatIf runs a policy on the recorded channel. The record cannot say what
// other grants would have met, so it takes the reports as exact, and every link to have data.
func WhatIf(ctx context.Context, from *record.Reader, set policies.Set, name string, o policy.Options) (*Result, error) {
	p, r := from.Testbed.Problem, &Result{Examples: []string{}}
	snr, links := make([]phy.DB, len(p.Links)*p.Channels()), make([]sim.Link, len(p.Links))
	for i := range snr {
		links[i/p.Channels()].Channels = append(links[i/p.Channels()].Channels, tap{&snr[i]})
	}
	radios, err := sim.NewRadios(p, links, from.Header.Seed)
	if err != nil {
		return nil, err
	}
	var recorded *control.Turn
	blind := newBlindness(p)
	f, rates := follower{set: set, name: name, options: o}, make([]phy.BitRate, len(p.Links))
	err = f.start(from.Testbed, radios, func(t *control.Turn) {
		if t.Kind != control.Closing {
			r.compare(p, recorded, t.Grants)
		}
	})
	if err != nil {
		return nil, err
	}
	err = from.Each(func(e *record.Entry) error {
		if recorded = e.Turn; e.Kind != record.KindTurn || ctx.Err() != nil {
			if err := f.follow(e, from.Testbed); err != nil {
				return err
			}
			return ctx.Err()
		}
		blind.take(recorded)
		for i, report := range recorded.Reports {
			rates[i] += phy.BitRate(report.DeliveredBits / p.Slot.Seconds())
		}
		if recorded.Kind == control.Closing {
			return nil
		}
		flatten(snr, recorded)
		return f.loop.Step()
	})
	if err := cmp.Or(err, blind.err(p)); err != nil {
		return nil, err
	}
	// A run that is over before it starts only collects the last receipts.
	over, cancel := context.WithCancel(ctx)
	cancel()
	summary, err := f.loop.Run(over)
	for i := range rates {
		rates[i] /= phy.BitRate(max(r.Slots, 1))
	}
	// With no end to its data, a link has no delay to judge.
	var unjudged []string
	summary.ServicePromises = slices.DeleteFunc(summary.ServicePromises, func(promise control.ServiceResult) bool {
		if promise.Key == "max_delay" {
			unjudged = append(unjudged, from.Testbed.Problem.Links[promise.Link].Name+"."+promise.Key)
		}
		return promise.Key == "max_delay"
	})
	r.WhatIf, r.RecordedScore = result.New(from.Testbed, name, &summary, nil), new(result.Number(from.Testbed.Problem.Score(rates)))
	r.WhatIf.IdealReports, r.WhatIf.Notes = true, append(r.WhatIf.Notes, "This takes the recorded reports as the true channel, and every link as having data.")
	if unjudged != nil {
		r.WhatIf.Notes = append(r.WhatIf.Notes, "So it cannot judge "+strings.Join(unjudged, ", ")+".")
	}
	return r.finish(from), err
}
