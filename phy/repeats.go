package phy

import "hilctl/phy/portable"

// MaxRepeats is the most times that a radio may send a lost frame again by itself.
const MaxRepeats = 7

// deliveredPerSlot returns the share of a frame that arrives for each slot that it takes,
// given the chance of its first try. With no Repeats, that is the chance itself.
func (r Rate) deliveredPerSlot(first float64, sinr, spread DB) float64 {
	arrived, slots := first, 1.0
	for tries := 2; tries <= r.Repeats+1; tries++ {
		slots += 1 - arrived
		arrived = r.combined(tries).ExpectedDelivery(sinr, spread)
	}
	return arrived / slots
}

// combined returns the error curve of so many tries together. Their information adds
// up, so by Shannon's formula each need bring only its share of log(1 + SINR).
func (r Rate) combined(tries int) Rate {
	r.SNR = RatioToDB(portable.Pow(1+r.SNR.Ratio(), 1/float64(tries)) - 1)
	return r
}
