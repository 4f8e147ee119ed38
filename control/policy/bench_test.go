package policy_test

import (
	"runtime"
	"slices"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

// cell is links on one channel, with 29 rates and 8 powers. Every link has a power budget, and every fourth a floor.
type cell struct {
	*control.Problem
	snrs    [][]phy.DB
	slot    *control.Slot
	policy  control.Policy
	bytes   uint64
	out     control.Decision
	booked  []control.Booking
	average []float64
	watts   []float64
	sink    int
}

func newCell(links int) *cell {
	p, means := testkit.Problem(links), make([]phy.DB, links)
	p.Rates, p.Powers = testkit.Must(phy.BuiltinTable("nr-mcs1", phy.MHz, 0)), []phy.DBm{-1, 2, 5, 8, 11, 14, 17, 20}
	c := &cell{Problem: p, average: make([]float64, links), watts: p.Milliwatts(), booked: make([]control.Booking, 0, 1)}
	for i := range links {
		means[i], c.average[i] = phy.DB(5+i%16), 1
		p.Promises = append(p.Promises, control.MaxAvgPower("power", 30/phy.Milliwatt(links), i))
		if i%4 == 0 {
			p.Promises = append(p.Promises, control.MinRate("floor", phy.Mbps/phy.BitRate(links), i))
		}
	}
	_ = sim.Truth(p, testkit.Rayleigh(means...), 1024, 1, func(snr []phy.DB) { c.snrs = append(c.snrs, append([]phy.DB{}, snr...)) })
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	c.slot, c.policy = control.NewSlot(p), testkit.Must(policy.New(policy.Default, p, policy.Options{}))
	runtime.ReadMemStats(&after)
	c.bytes = after.TotalAlloc - before.TotalAlloc
	for range 20 * links {
		c.load()
		c.decide()
	}
	return c
}

// load moves on to the next slot's channel.
func (c *cell) load() {
	c.slot.Index++
	for i, snr := range c.snrs[c.slot.Index%1024] {
		c.slot.Links[i].SNR[0] = snr
	}
}

// decide is the whole of the policy's work: prices, oracle and learning.
func (c *cell) decide() {
	c.slot.Budget, c.booked = control.Unlimited(), c.booked[:0]
	c.policy.Decide(c.slot, &c.out)
	for _, g := range c.out.Grants {
		c.booked = append(c.booked, control.Booking{Link: g.Link, Usage: control.Usage{Rate: c.Rates[g.Rate].Rate, Power: phy.Milliwatt(c.watts[g.Power]), Duty: 1}})
	}
	c.policy.Learn(c.booked)
}

// scan values every link at every rate and power, the plain way.
func (c *cell) scan() {
	best, price := 0.0, control.Price{Power: -0.01}
	for i := range c.slot.Links {
		price.Rate = 1 / c.average[i]
		for power, milliwatts := range c.watts {
			for _, r := range c.Rates {
				goodput := r.Rate * phy.BitRate(r.Delivery(c.slot.Links[i].SNR[0]+c.Gain(power)))
				if value := price.Of(control.Usage{Rate: goodput, Power: phy.Milliwatt(milliwatts), Duty: 1}); value > best {
					best, c.sink = value, i
				}
			}
		}
	}
}

// tightScan is scan tuned by hand, and for step curves only.
func (c *cell) tightScan() {
	best := 0.0
	for i := range c.slot.Links {
		snr, perBit := c.slot.Links[i].SNR[0], 1/c.average[i]
		for power, milliwatts := range c.watts {
			sinr := snr + c.Gain(power)
			for r := range c.Rates {
				if value := perBit*float64(c.Rates[r].Rate) - 0.01*milliwatts; sinr >= c.Rates[r].SNR && value > best {
					best, c.sink = value, i
				}
			}
		}
	}
}

// fairPass is proportional fairness at one power, with a table lookup for the rate.
func (c *cell) fairPass() {
	best, winner, won := 0.0, 0, 0.0
	for i := range c.slot.Links {
		link := &c.slot.Links[i]
		rate := float64(link.Ladder.At(link.SNR[0]).Goodput)
		if metric := rate / c.average[i]; metric > best {
			best, winner, won = metric, i, rate
		}
		c.average[i] *= 0.999
	}
	c.average[winner] += 0.001 * won
}

// least times each piece of work in turns, less the loading of the slots, and returns the fastest turn of each.
func least(b *testing.B, cells []*cell, works ...func()) []float64 {
	const slots = 1024
	turn := func(c *cell, work func()) float64 {
		began := time.Now()
		for range slots {
			c.load()
			work()
		}
		return float64(time.Since(began)) / slots
	}
	times, loads := make([]float64, len(works)), make([]float64, len(works))
	for first := true; b.Loop(); first = false {
		for i, work := range works {
			if took, load := turn(cells[i], work), turn(cells[i], func() {}); first {
				times[i], loads[i] = took, load
			} else {
				times[i], loads[i] = min(times[i], took), min(loads[i], load)
			}
		}
	}
	for i := range times {
		times[i] -= loads[i]
	}
	return times
}

func BenchmarkDecision(b *testing.B) {
	small, large := newCell(64), newCell(640)
	allocations := testing.AllocsPerRun(1000, func() { small.load(); small.decide() })
	times := least(b, []*cell{small, small, large, small}, small.decide, small.scan, large.decide, small.tightScan)
	for unit, value := range map[string]float64{
		"ns/decision": times[0], "allocs/decision": allocations, "scan/decision": times[1] / times[0],
		"tight-scan/decision": times[3] / times[0], "time-640/64": times[2] / times[0], "memory-640/64": float64(large.bytes) / float64(small.bytes),
	} {
		b.ReportMetric(value, unit)
	}
}

// heardCell is a cell of packet radios, whose link adaptation is part of the decision.
type heardCell struct {
	*cell
	adapters []phy.Adapter
	// reports holds each link's last heard SNR, and heardAt its slot.
	reports []phy.DB
	heardAt []int64
	// inFlight holds the frames of the last two slots, with their true SNRs.
	inFlight [2]struct {
		phy.Frame
		link int
		snr  phy.DB
	}
}

func newHeardCell(links int) *heardCell {
	c := &heardCell{cell: newCell(links), reports: slices.Repeat([]phy.DB{phy.NoSignal}, links), heardAt: make([]int64, links)}
	ladders := phy.NewLadders(c.Rates)
	for range links {
		c.adapters = append(c.adapters, phy.NewAdapter(ladders, 1, float64(links)))
	}
	for range 200 * links {
		c.load()
		c.decide()
	}
	return c
}

// decide is all that a slot asks of the beliefs and the policy. The loaded SNRs are the truth, which neither sees.
func (c *heardCell) decide() {
	slot := c.slot.Index
	f := &c.inFlight[slot%2]
	c.slot.Budget, c.booked = control.Unlimited(), c.booked[:0]
	if f.Rate != nil {
		if f.Delivered > 0 {
			c.reports[f.link], c.heardAt[f.link] = f.snr, f.Slot
			c.booked = append(c.booked, control.Booking{Link: f.link, Usage: control.Usage{Rate: f.Rate.Rate}})
		}
		c.adapters[f.link].Settle(slot, c.reports[f.link:][:1], int(slot-c.heardAt[f.link]), f.Frame)
	}
	adapters := c.adapters
	links, reports, heardAt := c.slot.Links[:len(adapters)], c.reports[:len(adapters)], c.heardAt[:len(adapters)]
	for i := range adapters {
		a, link := &adapters[i], &links[i]
		link.Ladder, link.Stale = a.Track(slot, reports[i:i+1], int(slot-heardAt[i]), link.SNR), a.Stale()
	}
	c.policy.Decide(c.slot, &c.out)
	f.Rate = nil
	for _, g := range c.out.Grants {
		reading := phy.Reading{SNR: c.reports[g.Link]}
		f.link, f.snr, f.Frame = g.Link, c.snrs[slot%1024][g.Link], phy.Frame{Slot: slot, Rate: &c.Rates[g.Rate], Reading: reading, SINR: reading.SNR + c.Gain(g.Power)}
		f.Delivered = f.Rate.Delivery(f.snr + c.Gain(g.Power))
		c.adapters[g.Link].Granted(reading, f.Rate, f.SINR)
		c.booked = append(c.booked, control.Booking{Link: g.Link, Usage: control.Usage{Power: phy.Milliwatt(c.watts[g.Power]), Duty: 1}})
	}
	c.policy.Learn(c.booked)
}

func BenchmarkDecisionAgainstAFairPass(b *testing.B) {
	exact, heard := newCell(64), newHeardCell(64)
	allocations := testing.AllocsPerRun(1000, func() { exact.load(); exact.decide(); heard.load(); heard.decide() })
	times := least(b, []*cell{exact, heard.cell, exact}, exact.decide, heard.decide, exact.fairPass)
	for unit, value := range map[string]float64{
		"ns/exact": times[0], "ns/heard": times[1], "allocs/decision": allocations, "exact/fair-pass": times[0] / times[2], "heard/fair-pass": times[1] / times[2],
	} {
		b.ReportMetric(value, unit)
	}
}
