package lora

import (
	"slices"
	"time"
)

// TimeTuning returns how long an idle radio takes to tune, listen and stop, in each of so many rounds, shortest first. It sends nothing.
func TimeTuning(radio Radio, a Address, rounds int, now func() time.Duration) (times []time.Duration, err error) {
	for round := range rounds {
		started := now()
		if err = radio.Tune(FastestSF+round%2, a.LowestChipDBm()); err == nil {
			err = radio.Listen()
		}
		if err == nil {
			err = radio.Idle()
		}
		if err != nil {
			return nil, err
		}
		times = append(times, now()-started)
	}
	slices.Sort(times)
	return times, nil
}

// Allowing returns the pace, or a slower one if its lead is too short for a radio that takes so long to tune.
func (p Pace) Allowing(tuning time.Duration) Pace {
	const margin = 1.25
	if needed := time.Duration(margin * float64(tuning)); needed > p.Lead() {
		p.Exchange = (needed / tuningExchanges).Truncate(time.Millisecond) + time.Millisecond
	}
	return p
}
