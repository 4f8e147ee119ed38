package policy

import (
	"math"

	"hilctl/control"
)

const (
	// blockSlots is how often the statistics that set the steps are updated.
	blockSlots = 64
	// blockMemory is how many blocks those statistics average over.
	blockMemory = 128
	// matureSlots is the age at which the steps stop shrinking. A run that is
	// a year old follows a change as quickly as one of this age.
	matureSlots = 40_000
	// probes is how many links are watched at a time to learn how slow the channel is.
	probes = 4
)

// pace sets the step sizes from the run's age and the channel's speed. It
// stands in for the paper's horizon T.
type pace struct {
	now int64
	// turn is the number of slots between one link's grants, on an even share.
	turn float64
	// eta is the step of the averages, and root the square root of the age.
	eta, root float64
	// meanEta is the step of a plain mean.
	meanEta float64
	// recentSlots is a few dozen turns, each with news of the channel.
	recentSlots float64
	// memory is how many slots the channel takes to say something new: 1 when
	// slots are independent.
	memory float64

	probed          int // the first link being watched
	sums            [probes]struct{ first, all, squares float64 }
	samples, blocks float64
	ratio           float64 // the smoothed measurement behind memory
}

func newPace(turn float64) pace {
	p := pace{turn: turn, memory: 1, ratio: 1}
	p.setSteps()
	return p
}

func (p *pace) setSteps() {
	age := float64(min(p.now, matureSlots))
	p.root = math.Sqrt(age + float64(20*p.turn))
	p.recentSlots = float64(32 * p.turn * p.memory)
	p.meanEta = 1 / (age + float64(4*p.turn))
	// The first term is a plain mean, which starts from a guess worth a few turns.
	p.eta = max(2/(age+float64(4*p.turn)), 0.12/math.Sqrt((float64(p.turn*age)+5000)*p.memory))
}

// observe is called once for each slot that is decided.
func (p *pace) observe(slot *control.Slot) {
	link := p.probed
	for i := range p.sums {
		// Deep fades matter no more than shallow ones, as nothing gets through either.
		snr := float64(slot.Links[link].SNR[0])
		if snr < -30 {
			snr = -30
		}
		p.sums[i].all += snr
		p.sums[i].squares += float64(snr * snr)
		if link++; link == len(slot.Links) {
			link = 0
		}
	}
	switch p.samples++; p.samples {
	case blockSlots / 2:
		for i := range p.sums {
			p.sums[i].first = p.sums[i].all
		}
	case blockSlots:
		p.measure()
		p.probed = link
	}
	if p.now%fewestStripes == 0 {
		p.setSteps()
	}
}

// measure compares the two halves of a block. With independent slots, the
// square of the difference of their sums is on average the sum of the block's
// squared deviations. A slow channel makes it larger.
func (p *pace) measure() {
	total := 0.0
	for _, s := range p.sums {
		difference := 2*s.first - s.all
		if deviations := s.squares - float64(s.all*s.all/blockSlots); deviations > 1e-3 {
			total += difference * difference / deviations
		} else {
			total += p.ratio
		}
	}
	p.blocks++
	p.ratio += float64((float64(total/probes) - p.ratio) * blockWeight(p.blocks))
	// The measurement is noisy, so a ratio a little over 1 is taken as 1.
	p.memory = max(1, p.ratio/1.3)
	p.samples, p.sums = 0, [probes]struct{ first, all, squares float64 }{}
}

// blockWeight is the weight of the newest of so many blocks in a running mean.
func blockWeight(blocks float64) float64 { return max(1.0/blockMemory, 2/(blocks+3)) }

func (p *pace) remember(keep control.Keeper, links int) {
	control.Keep(keep, "pace.now", &p.now)
	control.Keep(keep, "pace.eta", &p.eta)
	control.Keep(keep, "pace.mean_eta", &p.meanEta)
	control.Keep(keep, "pace.recent_slots", &p.recentSlots)
	control.Keep(keep, "pace.root", &p.root)
	control.Keep(keep, "pace.memory", &p.memory)
	control.Keep(keep, "pace.samples", &p.samples)
	control.Keep(keep, "pace.blocks", &p.blocks)
	control.Keep(keep, "pace.ratio", &p.ratio)
	control.KeepIndex(keep, "pace.probed", &p.probed, 0, links-1)
	for i := range p.sums {
		control.Keep(keep, "pace.sums", &p.sums[i].first)
		control.Keep(keep, "pace.sums", &p.sums[i].all)
		control.Keep(keep, "pace.sums", &p.sums[i].squares)
	}
}
