package optimum

import (
	"math"
	"slices"

	"hilctl/control"
	"hilctl/phy"
)

// hundredths is an SNR, rounded up so that a bound stays true.
type hundredths int16

const noSignal hundredths = math.MinInt16

func toHundredths(snr phy.DB) hundredths {
	// A report that is whole hundredths already must stay as it is, whatever its last bit.
	const rounding = 1e-7
	if up := math.Ceil(float64(100*snr) - rounding); snr > phy.NoSignal && up > math.MinInt16 {
		return hundredths(min(up, math.MaxInt16))
	}
	return noSignal
}

// keptSlots is a channel in which each slot is a state of its own. Ends holds the slots up to the end of each chunk.
type keptSlots struct {
	chunks []*chunk
	ends   []int
	width  int
}

func (k *keptSlots) size() (slots, states int) { return k.ends[len(k.ends)-1], k.ends[len(k.ends)-1] }

func (*keptSlots) stateOf(slot int) int { return slot }

func (k *keptSlots) load(slot int, lift phy.DB, links []control.LinkState) float64 {
	const rounding = 1e-8 // of what toHundredths lets pass
	place, _ := slices.BinarySearch(k.ends, slot+1)
	snr := k.chunks[place].snr
	snr = snr[len(snr)-(k.ends[place]-slot)*k.width:]
	for i := range links {
		for c := range links[i].SNR {
			links[i].SNR[c] = phy.DB(snr[c])/100 + lift + rounding
		}
		snr = snr[len(links[i].SNR):]
	}
	return 1 / float64(k.ends[len(k.ends)-1])
}
