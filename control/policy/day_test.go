package policy_test

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

// lawfulRadios are simulated LoRa radios that outlast the loop, each with a ledger of its own hour.
type lawfulRadios struct {
	*sim.Radios
	bed   *testbed.Testbed
	links []sim.Link
	// origin is the radios' slot at the loop's slot 0, and slots the length of all runs together.
	origin, slots int64
	backlog       []float64
	// shares holds what the loop has shortened each link's next grant to, or 0.
	shares []float64
	// bursts and bits are by link, and ledgers by node.
	bursts  [][]burst
	bits    []float64
	ledgers []hourLedger
}

type burst struct {
	slot    int64
	rate    int
	airtime float64 // in slots
}

type hourLedger struct {
	bursts              []burst
	inHour, most, total float64
	// needs is the room that its radio rests for, as a node's does.
	needs float64
}

// scrapShare of its allowance is the most that a radio rests for, unless one frame needs more.
const scrapShare = 1.0 / 32

// live runs a policy for a time, with so many restarts that save nothing.
func live(bed *testbed.Testbed, name string, length time.Duration, restarts int, seed uint64) (*lawfulRadios, control.Summary) {
	return liveOn(bed, testkit.Must(bed.Simulation(true)), name, length, restarts, seed)
}

func liveOn(bed *testbed.Testbed, links []sim.Link, name string, length time.Duration, restarts int, seed uint64) (*lawfulRadios, control.Summary) {
	p := bed.Problem
	r := &lawfulRadios{
		Radios: testkit.Must(sim.NewRadios(p, links, seed)), bed: bed, links: links, slots: int64(length / p.Slot),
		backlog: make([]float64, len(links)), shares: make([]float64, len(links)),
		bursts: make([][]burst, len(links)), bits: make([]float64, len(links)), ledgers: make([]hourLedger, len(bed.Nodes)),
	}
	ends, random := []int64{r.slots}, rand.New(rand.NewPCG(seed, 0))
	for range restarts {
		ends = append(ends, random.Int64N(r.slots))
	}
	slices.Sort(ends)
	var loop *control.Loop
	for _, end := range ends {
		loop = testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: testkit.Must(policy.New(name, p, policy.Options{})), Radios: r}))
		for range end - r.origin {
			if err := loop.Step(); err != nil {
				panic(err)
			}
		}
		r.origin = end
	}
	return r, loop.Summary()
}

func (r *lawfulRadios) hour() float64 { return float64(time.Hour) / float64(r.bed.Problem.Slot) }

func (r *lawfulRadios) allowance() float64 { return r.bed.Air.Law.Duty * r.hour() }

func (r *lawfulRadios) Poll(slot int64, deadline time.Duration, reports []control.Report) {
	r.Radios.Poll(r.origin+slot, deadline, reports)
	oldest := r.origin + slot - int64(math.Ceil(r.hour()))
	for i := range r.ledgers {
		for l := &r.ledgers[i]; len(l.bursts) > 0 && l.bursts[0].slot < oldest; l.bursts = l.bursts[1:] {
			l.inHour -= l.bursts[0].airtime
		}
	}
	for i := range reports {
		report := &reports[i]
		r.bits[i], r.backlog[i] = r.bits[i]+report.DeliveredBits, report.BacklogBits
		l := &r.ledgers[r.bed.Ends[i].From]
		report.CanWait = r.origin > 0 && l.inHour+l.needs > r.allowance()
		if report.Through -= r.origin; report.Through < 0 {
			report.Receipt = control.Receipt{Through: report.Through}
		}
		if int64(report.Age) > slot {
			report.SNR[0], report.Age = phy.NoSignal, 0
		}
	}
}

func (r *lawfulRadios) Shorten(link int, share float64) bool {
	r.shares[link] = share
	return true
}

// carry shortens a grant as the loop said and, once the loop has restarted, to the ledger's room. It returns the airtime.
func (r *lawfulRadios) carry(g control.Grant) float64 {
	l, rate := &r.ledgers[r.bed.Ends[g.Link].From], &r.bed.Problem.Rates[g.Rate]
	share := cmp.Or(r.shares[g.Link], 1)
	r.shares[g.Link] = 0
	if room := r.allowance() - l.inHour; r.origin > 0 && room < rate.LeastShare {
		share, l.needs = 0, rate.LeastShare
	} else if r.origin > 0 {
		share = min(share, room)
	}
	if share < 1 {
		r.Radios.Shorten(g.Link, share)
	}
	airtimeOf := func(bytes int) float64 {
		return r.links[g.Link].Airtime(g.Rate, min(8*float64(bytes), r.backlog[g.Link]))
	}
	whole := int(math.Round(float64(rate.Rate) * r.bed.Problem.Slot.Seconds() / 8))
	airtime := airtimeOf(whole)
	if airtime > share {
		airtime = airtimeOf(sort.Search(whole, func(fewer int) bool { return airtimeOf(fewer+1) > share+1e-12 }))
	}
	if share > 0 {
		l.needs = min(airtime, scrapShare*r.allowance())
	}
	return airtime
}

func (r *lawfulRadios) Push(slot int64, airtime time.Duration, grants []control.Grant) {
	for _, g := range grants {
		b := burst{r.origin + slot, g.Rate, r.carry(g)}
		l := &r.ledgers[r.bed.Ends[g.Link].From]
		l.bursts, l.inHour, l.total = append(l.bursts, b), l.inHour+b.airtime, l.total+b.airtime
		// The hour that ends with this burst may hold only a part of the oldest.
		inHour, start := l.inHour, float64(b.slot)+b.airtime-r.hour()
		for _, old := range l.bursts[:min(2, len(l.bursts))] {
			inHour -= min(max(start-float64(old.slot), 0), old.airtime)
		}
		l.most, r.bursts[g.Link] = max(l.most, inHour), append(r.bursts[g.Link], b)
	}
	r.Radios.Push(r.origin+slot, airtime, grants)
}

// fullestHour is the most that any node sent in one, as a share of its allowance.
func (r *lawfulRadios) fullestHour() (most float64) {
	for _, l := range r.ledgers {
		most = max(most, l.most/r.allowance())
	}
	return most
}

// leastUse is the smallest share of its allowance that a node used, of those that always have data.
func (r *lawfulRadios) leastUse() float64 {
	least := 1.0
	for i, link := range r.links {
		if link.Traffic == nil {
			least = min(least, r.ledgers[r.bed.Ends[i].From].total/float64(r.slots)/r.bed.Air.Law.Duty)
		}
	}
	return least
}

// over is the ratio of the geometric means of the links' bits. Each link is spotted a small frame, so that a dead one does not make both 0.
func (r *lawfulRadios) over(other *lawfulRadios) float64 {
	const spotted = 8 * testbed.LeastGrantBytes
	sum := 0.0
	for i, bits := range r.bits {
		sum += math.Log((bits + spotted) / (other.bits[i] + spotted))
	}
	return math.Exp(sum / float64(len(r.bits)))
}

// airtime is a link's in the slots from one up to another.
func (r *lawfulRadios) airtime(link int, from, to int64) (sum float64) {
	for _, b := range r.bursts[link] {
		if b.slot >= from && b.slot < to {
			sum += b.airtime
		}
	}
	return sum
}

// longestSilence is the longest that a link went without a grant.
func (r *lawfulRadios) longestSilence(link int) time.Duration {
	var last, longest int64
	for _, b := range r.bursts[link] {
		last, longest = b.slot, max(longest, b.slot-last)
	}
	return time.Duration(max(longest, r.slots-last)) * r.bed.Problem.Slot
}

// busySlots is the share of the slots that had a grant.
func (r *lawfulRadios) busySlots() (share float64) {
	for _, bursts := range r.bursts {
		share += float64(len(bursts)) / float64(r.slots)
	}
	return share
}

// emptyGrants is the share of the grants for which a ledger had no room.
func (r *lawfulRadios) emptyGrants() float64 {
	empty, all := 0.0, slices.Concat(r.bursts...)
	for _, b := range all {
		if b.airtime == 0 {
			empty++
		}
	}
	return empty / float64(len(all))
}

// ofOptimum is the score as a share of the bound on the true channel. It is known if every link always had data, and delivered some.
func (r *lawfulRadios) ofOptimum(ctx context.Context, seed uint64) (share float64, known bool) {
	const mostSamples = 4000
	if slices.ContainsFunc(r.links, func(l sim.Link) bool { return l.Traffic != nil }) || slices.Contains(r.bits, 0) {
		return 0, false
	}
	p, samples, slot := *r.bed.Problem, new(optimum.Samples), int64(0)
	p.Promises = slices.Clone(p.Promises)
	for i := range p.Promises {
		p.Promises[i].WindowOnly = false // the samples stand for whole windows
	}
	if err := sim.Truth(&p, r.links, r.slots, seed, func(snr []phy.DB) {
		if slot++; slot%(r.slots/mostSamples+1) == 0 {
			samples.Add(snr)
		}
	}); err != nil {
		panic(err)
	}
	var rates []phy.BitRate
	for _, bits := range r.bits {
		rates = append(rates, phy.BitRate(bits/float64(r.slots)/p.Slot.Seconds()))
	}
	best := testkit.Must(optimum.Solve(ctx, &p, samples, optimum.Options{Gap: 1e-2, OneCore: true}))
	return p.Score(rates) / best.Bound, best.Feasible
}
