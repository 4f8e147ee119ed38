package phy

import (
	"errors"
	"fmt"
	"math"

	"hilctl/phy/portable"
)

// MaxRates is the most rows that a Table may have.
const MaxRates = 64

// slack absorbs rounding in sums of decibels, so that an SINR which meets a
// threshold on paper meets it here too.
const slack DB = 1e-9

// logOfNine is the log-odds of 10% loss.
const logOfNine = 2.1972245773362196

// scalePerDeviation is √3/π: the scale of a logistic distribution over its standard deviation.
const scalePerDeviation = 0.5513

// Rate is one modulation and coding scheme.
type Rate struct {
	Name string
	// Rate is the bits carried by one granted slot, over the slot's length.
	Rate BitRate
	// SNR is the SINR that the rate needs. With no Width a slot gets through
	// exactly when its SINR reaches this. With one, 10% are lost here.
	SNR DB
	// Width is the rise in SINR that divides the odds of a loss by e.
	Width DB
	// Airtime is the least share of the slot for which those bits are on the air. Zero means all of it.
	Airtime float64
	// LeastShare is the shortest time on the air that is worth a grant, as a share of the slot.
	// Zero means that a grant cannot be shortened.
	LeastShare float64
	// Repeats is how often the radio sends a lost frame again by itself, each time in a slot
	// of its own, and decodes all the tries together, as HARQ does. SNR is that of the first try.
	Repeats int
}

// Delivery returns the probability that a slot sent at sinr gets through.
func (r Rate) Delivery(sinr DB) float64 { return r.ExpectedDelivery(sinr, 0) }

// ExpectedDelivery is Delivery when the true SINR lies around sinr with the
// standard deviation spread. The error is taken to be logistic.
func (r Rate) ExpectedDelivery(sinr, spread DB) float64 {
	scale := r.scale(spread)
	if scale > 0 {
		return 1 / (1 + portable.Exp(float64((r.midpoint()-sinr)/scale)))
	}
	if sinr >= r.SNR-slack {
		return 1
	}
	return 0
}

// midpoint is the SINR at which half of the slots get through.
func (r Rate) midpoint() DB { return r.SNR - DB(r.Width*logOfNine) }

// scale is the width of the error curve once blurred by spread.
func (r Rate) scale(spread DB) DB {
	if spread == 0 {
		return r.Width
	}
	spread *= scalePerDeviation
	return DB(math.Sqrt(float64(DB(r.Width*r.Width) + DB(spread*spread))))
}

// Table lists the rates that a link may use, in any order.
type Table []Rate

// Validate reports the first thing that makes the table unusable.
func (t Table) Validate() error {
	if len(t) == 0 {
		return errors.New("the rate table is empty: list at least one rate")
	}
	if len(t) > MaxRates {
		return fmt.Errorf("the rate table has %d rates: list at most %d", len(t), MaxRates)
	}
	for _, r := range t {
		switch {
		case !(r.Rate > 0 && r.Rate <= 1e12):
			return fmt.Errorf("rate %q carries %v: give more than 0bps and at most 1000Gbps", r.Name, r.Rate)
		case !(r.SNR >= -100 && r.SNR <= 100):
			return fmt.Errorf("rate %q needs %v: give an SNR from -100dB to 100dB", r.Name, r.SNR)
		case !(r.Width >= 0 && r.Width <= 20):
			return fmt.Errorf("rate %q has the width %v: give 0dB to 20dB", r.Name, r.Width)
		case !(r.Airtime >= 0 && r.Airtime <= 1):
			return fmt.Errorf("rate %q has the airtime %v: give a share of the slot, from 0 to 1", r.Name, r.Airtime)
		case !(r.LeastShare >= 0 && r.LeastShare <= 1):
			return fmt.Errorf("rate %q has the least share %v: give a share of the slot, from 0 to 1", r.Name, r.LeastShare)
		case r.Repeats < 0 || r.Repeats > MaxRepeats:
			return fmt.Errorf("rate %q has %d repeats: give 0 to %d", r.Name, r.Repeats, MaxRepeats)
		}
	}
	return nil
}

// Peak returns the table's highest rate.
func (t Table) Peak() BitRate {
	var peak BitRate
	for _, r := range t {
		peak = max(peak, r.Rate)
	}
	return peak
}
