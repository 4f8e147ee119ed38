package record

import (
	"math"
	"time"

	"hilctl/control"
	"hilctl/phy"
)

// The flags that start a report say which of its fields follow.
const (
	present = 1 << iota
	aged
	queued
	receipted
	lost
	// packets is for what only a radio that carries packets tells: its drops, its silence, its late bits and what it knows of its traffic.
	packets
)

// An outcome's fate shares a number with the flags that say which fields follow its success.
const (
	fateMask = 3
	silent   = 4
	measured = 8
)

// mostTurnBytes bounds a turn, its prices and an agent's answer.
func mostTurnBytes(p *control.Problem) int {
	const perField, outcomeSlots = 10, 130
	links, promises := len(p.Links), len(p.Promises)
	return perField * (36 + links*(16+p.Channels()) + 3*promises + p.MaxGrants()*(8+11*outcomeSlots))
}

func appendTurn(b []byte, t *control.Turn) []byte {
	b = appendInt(appendInt(appendInt(b, t.Slot), t.Kind), t.Steps)
	b = appendInt(appendInt(appendInt(appendInt(b, t.Wake), t.Poll), t.Decide), t.Push)
	for i := range t.Reports {
		b = appendReport(b, t.Slot, &t.Reports[i])
	}
	b = appendInt(b, len(t.Advice))
	for _, x := range t.Advice {
		b = appendNumber(b, x)
	}
	b = appendInt(b, len(t.Grants))
	for _, g := range t.Grants {
		b = appendGrant(b, g)
	}
	b = appendInt(b, len(t.Outcomes))
	for i := range t.Outcomes {
		b = appendOutcome(b, t.Slot, &t.Outcomes[i])
	}
	return b
}

func appendOutcome(b []byte, slot int64, o *control.Outcome) []byte {
	b = appendGrant(appendInt(b, slot-o.Slot), o.Grant)
	at, flags := len(b), int(o.Fate)
	b = appendNumber(appendNumber(appendNumber(append(b, 0), float64(o.SNR)), float64(o.Delivered)), o.Success)
	if o.Silent != 0 {
		b, flags = appendNumber(b, o.Silent), flags|silent
	}
	if o.Measured {
		b, flags = appendNumber(b, float64(o.MeasuredSNR)), flags|measured
	}
	appendInt(b[:at], flags) // one byte, in the place kept for it
	return b
}

func appendFlag(b []byte, set bool) []byte {
	if set {
		return appendInt(b, 1)
	}
	return appendInt(b, 0)
}

// orZero replaces NaN, which the loop takes for 0 and a reader for damage.
func orZero(x float64) float64 {
	if math.IsNaN(x) {
		return 0
	}
	return x
}

func appendGrant(b []byte, g control.Grant) []byte {
	return appendInt(appendInt(appendInt(appendInt(b, g.Link), g.Channel), g.Rate), g.Power)
}

func appendReport(b []byte, slot int64, r *control.Report) []byte {
	if !r.Present {
		return appendInt(b, 0)
	}
	at, flags := len(b), present
	b = append(b, 0)
	for _, snr := range r.SNR {
		b = appendNumber(b, float64(snr))
	}
	if r.Age != 0 {
		b, flags = appendInt(b, r.Age), flags|aged
	}
	if !math.IsInf(r.BacklogBits, 1) {
		b, flags = appendNumber(b, r.BacklogBits), flags|queued
	}
	if r.Receipt != (control.Receipt{Through: slot - 1}) {
		b, flags = appendNumber(appendNumber(appendInt(appendInt(b, slot-r.Through), r.Sent), r.SentBits), r.DeliveredBits), flags|receipted
	}
	if r.DroppedBits != 0 || r.SilentSlots != 0 || r.LateBits != 0 || r.Streaming || r.CanWait {
		b, flags = appendNumber(appendNumber(appendNumber(b, orZero(r.DroppedBits)), orZero(r.SilentSlots)), orZero(r.LateBits)), flags|packets
		b = appendFlag(appendFlag(b, r.Streaming), r.CanWait)
	}
	if r.Lost {
		flags |= lost
	}
	appendInt(b[:at], flags) // one byte, in the place kept for it
	return b
}

// readTurn reuses the turn's slices.
func (c *cursor) readTurn(t *control.Turn, p *control.Problem) {
	t.Slot, t.Kind, t.Steps = c.int(), control.TurnKind(c.below(int(control.Closing)+1)), c.int()
	if t.Slot < 0 || t.Slot > 1<<53 {
		c.fail()
	}
	for _, d := range []*time.Duration{&t.Wake, &t.Poll, &t.Decide, &t.Push} {
		*d = time.Duration(c.int())
	}
	for i := range t.Reports {
		c.readReport(t.Slot, &t.Reports[i])
	}
	t.Advice, t.Grants, t.Outcomes = nil, t.Grants[:0], t.Outcomes[:0]
	for range c.below(len(c.data) + 1) {
		t.Advice = append(t.Advice, c.number())
	}
	for range c.below(p.MaxGrants() + 1) {
		t.Grants = append(t.Grants, c.readGrant(p))
	}
	for range c.below(len(c.data)/8 + 1) {
		t.Outcomes = append(t.Outcomes, c.readOutcome(t.Slot, p))
	}
}

func (c *cursor) readOutcome(slot int64, p *control.Problem) control.Outcome {
	o := control.Outcome{Slot: slot - c.int(), Grant: c.readGrant(p)}
	flags := c.below(fateMask | silent | measured + 1)
	o.Fate, o.SNR, o.Delivered, o.Success = control.Fate(flags&fateMask), phy.DB(c.number()), phy.BitRate(c.number()), c.number()
	if flags&silent != 0 {
		o.Silent = c.number()
	}
	if flags&measured != 0 {
		o.Measured, o.MeasuredSNR = true, phy.DB(c.number())
	}
	if o.Fate > control.Dropped || o.Silent < 0 || o.Silent > 1 {
		c.fail()
	}
	return o
}

func (c *cursor) readGrant(p *control.Problem) control.Grant {
	return control.Grant{Link: c.below(len(p.Links)), Channel: c.below(p.Channels()), Rate: c.below(len(p.Rates)), Power: c.below(len(p.Powers))}
}

func (c *cursor) readReport(slot int64, r *control.Report) {
	flags := c.int()
	*r = control.Report{Present: flags&present != 0, SNR: r.SNR, BacklogBits: math.Inf(1), Receipt: control.Receipt{Through: slot - 1, Lost: flags&lost != 0}}
	for channel := range r.SNR {
		r.SNR[channel] = phy.NoSignal
		if r.Present {
			r.SNR[channel] = phy.DB(min(max(c.number(), -1e6), 1e6))
		}
	}
	if flags&aged != 0 {
		r.Age = c.below(math.MaxInt32)
	}
	if flags&queued != 0 {
		r.BacklogBits = c.number()
	}
	if flags&receipted != 0 {
		r.Through, r.Sent, r.SentBits, r.DeliveredBits = slot-c.int(), c.below(math.MaxInt32), c.number(), c.number()
	}
	if flags&packets != 0 {
		r.DroppedBits, r.SilentSlots, r.LateBits = c.number(), c.number(), c.number()
		r.Streaming, r.CanWait = c.below(2) == 1, c.below(2) == 1
	}
}
