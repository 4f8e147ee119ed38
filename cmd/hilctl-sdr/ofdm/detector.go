//go:build sdr

package ofdm

import "math/cmplx"

const (
	// beaconPairs is how many of a beacon's periods have another before them.
	beaconPairs = beaconSamples/beaconPeriod - 1
	// leastLikeness is a squared correlation. A beacon at -3 dB has 0.11, and noise has 0.007 on average.
	leastLikeness = 0.06
	// peakBlocks is how long a likeness must stay unbeaten to count as a peak.
	peakBlocks = 4
	// detectorDelay is how far past a beacon's start the detector is when it tells of it.
	detectorDelay = beaconSamples + peakBlocks*beaconPeriod
	// roundOff is the share of the energy below which what is left after taking out DC means nothing.
	roundOff = 1e-10
)

// blockSums are over one period of samples. The product is with the period before.
type blockSums struct {
	sum, product complex128
	energy       float64
}

// detector finds where samples repeat as a beacon does (Schmidl and Cox, 1997). It remembers no
// level or DC offset for longer than a beacon, so a strong burst cannot hide a weak one after it.
type detector struct {
	blocks [beaconPairs + 1]blockSums
	// peak is the best likeness of late, covariance what gave it, and age the blocks since.
	peak       float64
	covariance complex128
	age        int
}

// step takes the next block, and the one before it. If a beacon may have begun about
// detectorDelay samples before the block's end, it gives its carrier offset in radians a sample.
func (d *detector) step(before, block *[beaconPeriod]complex64) (offset float64, found bool) {
	var b blockSums
	for i := range block {
		x := complex128(block[i])
		b.sum += x
		b.product += x * cmplx.Conj(complex128(before[i]))
		b.energy += power(x)
	}
	copy(d.blocks[:], d.blocks[1:])
	d.blocks[beaconPairs] = b

	d.age++
	if likeness, covariance := d.likeness(); likeness > max(d.peak, leastLikeness) {
		d.peak, d.covariance, d.age = likeness, covariance, 0
	}
	if d.peak == 0 || d.age < peakBlocks {
		return 0, false
	}
	d.peak = 0
	return cmplx.Phase(d.covariance) / beaconPeriod, true
}

// likeness compares the latest samples with those a period earlier, each less its mean.
func (d *detector) likeness() (likeness float64, covariance complex128) {
	const samples = beaconPairs * beaconPeriod
	var shared blockSums
	for _, b := range d.blocks[1:beaconPairs] {
		shared.sum += b.sum
		shared.product += b.product
		shared.energy += b.energy
	}
	first, last := &d.blocks[0], &d.blocks[beaconPairs]
	early, late := shared.sum+first.sum, shared.sum+last.sum
	covariance = shared.product + last.product - scaled(late*cmplx.Conj(early), 1.0/samples)
	// The greater of the two keeps the edge of a burst from looking like a beacon.
	variance := shared.energy + max(first.energy-power(early)/samples, last.energy-power(late)/samples)
	if variance <= roundOff*shared.energy {
		return 0, 0
	}
	return power(covariance) / (variance * variance), covariance
}
