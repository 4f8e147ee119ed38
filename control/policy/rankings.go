package policy

import (
	"cmp"
	"slices"
	"time"

	"hilctl/control"
)

// These follow the published formulas of other schedulers. They are not those programs.

// tiny stands in for an average of zero.
const tiny = 1e-9

// averages is a fading mean of what each link was granted, and the base of every ranking.
type averages struct {
	mean []float64
	step float64
}

func newAverages(p *control.Problem, step float64) averages {
	return averages{make([]float64, len(p.Links)), step}
}

func (*averages) open([]float64) {}

func (a *averages) served(granted []float64) {
	for i, rate := range granted {
		a.mean[i] += float64(a.step * (rate - a.mean[i]))
	}
}

func (a *averages) Remember(keep control.Keeper) { keepAll(keep, "peer.mean", a.mean) }

// floors returns each link's own rate floor, or 0.
func floors(p *control.Problem) []float64 {
	floors := make([]float64, len(p.Links))
	for _, promise := range p.Promises {
		if link, ok := promise.FloorOf(); ok {
			floors[link] = max(floors[link], promise.Limit/promise.Terms[0].Per.Rate)
		}
	}
	return floors
}

type maxRate struct{ averages }

func newMaxRate(p *control.Problem) ranking { return &maxRate{newAverages(p, 0)} }

func (*maxRate) metric(_ int, rate float64) float64 { return rate }

// roundRobin serves the link that has waited longest, of those that can send. Its means hold the waits.
type roundRobin struct{ averages }

func newRoundRobin(p *control.Problem) ranking { return &roundRobin{newAverages(p, 0)} }

func (r *roundRobin) metric(link int, _ float64) float64 { return 1 + r.mean[link] }

func (r *roundRobin) served(granted []float64) {
	for i, rate := range granted {
		r.mean[i]++
		if rate > 0 {
			r.mean[i] = 0
		}
	}
}

// proportionalFair has the averaging of Sionna's scheduler.
type proportionalFair struct{ averages }

func newProportionalFair(p *control.Problem) ranking { return &proportionalFair{newAverages(p, 0.02)} }

func (r *proportionalFair) metric(link int, rate float64) float64 {
	return rate / max(r.mean[link], tiny)
}

// qos follows the QoS scheduler of srsRAN Project, which counts in bytes a slot.
type qos struct {
	averages
	floors       []float64
	bytesPerRate float64
	// recent holds the last two seconds of grants for each link with a floor, and sums their sums.
	recent [][]float64
	sums   []float64
	slots  float64
}

func newQoS(p *control.Problem) ranking {
	r := &qos{averages: newAverages(p, 0), floors: floors(p), bytesPerRate: p.Slot.Seconds() / 8,
		recent: make([][]float64, len(p.Links)), sums: make([]float64, len(p.Links))}
	for i, floor := range r.floors {
		if floor > 0 {
			r.recent[i] = make([]float64, max(1, 2*time.Second/p.Slot))
		}
	}
	return r
}

func (r *qos) metric(link int, rate float64) float64 {
	mean := max(r.mean[link], tiny)
	fairness, guarantee := rate/(mean*mean*r.bytesPerRate), 1.0
	if window := r.recent[link]; window != nil {
		guarantee = r.floors[link] / max(r.sums[link]/float64(len(window)), tiny)
	}
	if guarantee > 1 {
		fairness = max(fairness, 1)
	}
	return fairness * guarantee
}

func (r *qos) served(granted []float64) {
	r.slots++
	r.step = max(1/r.slots, 0.01)
	r.averages.served(granted)
	for i, window := range r.recent {
		if window != nil {
			oldest := &window[uint64(r.slots)%uint64(len(window))]
			r.sums[i], *oldest = r.sums[i]+granted[i]-*oldest, granted[i]
		}
	}
}

func (r *qos) Remember(keep control.Keeper) {
	r.averages.Remember(keep)
	control.Keep(keep, "peer.slots", &r.slots)
	keepAll(keep, "peer.sum", r.sums)
	for _, window := range r.recent {
		keepAll(keep, "peer.recent", window)
	}
}

// prioritySet follows the Priority Set Scheduler of ns-3: it shortlists half
// of the links, those under their floors first, and is proportionally fair among them.
type prioritySet struct {
	averages
	floors []float64
	// listedMean is the mean over the slots in which the link was on the shortlist.
	listedMean, listed []float64
	order              []standing
}

type standing struct {
	link, class int
	priority    float64
}

func newPrioritySet(p *control.Problem) ranking {
	links := len(p.Links)
	return &prioritySet{newAverages(p, 1.0/99), floors(p), make([]float64, links), make([]float64, links), make([]standing, 0, links)}
}

func (r *prioritySet) open(possible []float64) {
	r.order = r.order[:0]
	for link, rate := range possible {
		if mean := max(r.mean[link], tiny); rate > 0 && mean < r.floors[link] {
			r.order = append(r.order, standing{link, 0, 1 / mean})
		} else if rate > 0 {
			r.order = append(r.order, standing{link, 1, rate / mean})
		}
	}
	slices.SortFunc(r.order, func(a, b standing) int {
		return cmp.Or(a.class-b.class, cmp.Compare(b.priority, a.priority), a.link-b.link)
	})
	for _, s := range r.order[:(len(r.order)+1)/2] {
		r.listed[s.link] = 1
	}
}

func (r *prioritySet) metric(link int, rate float64) float64 {
	return r.listed[link] * max(1, r.floors[link]/max(r.mean[link], tiny)) * rate / max(r.listedMean[link], tiny)
}

func (r *prioritySet) served(granted []float64) {
	r.averages.served(granted)
	for i, rate := range granted {
		r.listedMean[i] += float64(r.listed[i] * r.step * (rate - r.listedMean[i]))
	}
	clear(r.listed)
}

func (r *prioritySet) Remember(keep control.Keeper) {
	r.averages.Remember(keep)
	keepAll(keep, "peer.listed_mean", r.listedMean)
	keepAll(keep, "peer.listed", r.listed)
}
