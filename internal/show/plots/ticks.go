package plots

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

const (
	// mostSteps is the most that an axis is divided into, and fewestSteps what any range can be covered in.
	mostSteps, fewestSteps = 7, 2
	// hair is the share of a step by which rounding may have put a value past a tick.
	hair = 1e-9
	// A range under flat, as a share of its values, is drawn as a constant with flatMargin around it.
	flat, flatMargin = 1e-6, 0.1
	// A range that has decayed below vanishing is drawn as 0, since a step across it could underflow.
	vanishing = 1e-100
	// Numbers from leastPlain to mostPlain are written without an exponent.
	leastPlain, mostPlain = 1e-4, 1e6
	labelDigits           = 10
)

// roundDigits are what a round number starts with.
var roundDigits = [...]float64{1, 2, 5}

// round returns the nth number of the endless series ..., 0.5, 1, 2, 5, 10, ..., in which 1 is at 0.
func round(n int) float64 {
	power := int(math.Floor(float64(n) / float64(len(roundDigits))))
	return roundDigits[n-power*len(roundDigits)] * math.Pow10(power)
}

// roundBelow returns the place in that series of the last number that is not over x.
func roundBelow(x float64) int {
	n := len(roundDigits) * int(math.Floor(math.Log10(x)))
	for round(n+1) <= x*(1+hair) && !math.IsInf(round(n+1), 1) {
		n++
	}
	return n
}

func tickAt(value float64) plot.Tick {
	label := strconv.FormatFloat(value, 'g', labelDigits, 64)
	value, _ = strconv.ParseFloat(label, 64) // 0.30000000000000004 is now 0.3
	if size := math.Abs(value); size == 0 {
		return plot.Tick{Label: "0"}
	} else if size < leastPlain || size > mostPlain {
		label = strconv.FormatFloat(value, 'e', -1, 64)
	}
	return plot.Tick{Value: value, Label: label}
}

// linearTicks covers a range with at most so many equal steps of a round size.
func linearTicks(low, high float64, steps int) (ticks []plot.Tick) {
	if size := max(math.Abs(low), math.Abs(high)); low > high || size < vanishing {
		low, high = 0, 1
	} else if high-low <= flat*size {
		low, high = low-flatMargin*size, high+flatMargin*size
	}
	for n := roundBelow(high/float64(steps) - low/float64(steps)); ticks == nil; n++ {
		step := round(n)
		first, last := math.Floor(low/step+hair), math.Ceil(high/step-hair)
		if last-first > float64(steps) {
			continue
		}
		for i := range int(last-first) + 1 {
			ticks = append(ticks, tickAt((first+float64(i))*step))
		}
	}
	return ticks
}

// logTicks covers a range with every round number if so many steps allow, and otherwise with powers of ten.
func logTicks(low, high float64, steps int) (ticks []plot.Tick) {
	if low > high {
		low, high = 1, 10
	}
	first, last := roundBelow(low), roundBelow(high)
	if first == last || round(last) < high*(1-hair) {
		last++
	}
	stride := 1
	for decades := 1; last-first > steps*stride; decades++ {
		stride = decades * len(roundDigits)
		first = stride * int(math.Floor(float64(roundBelow(low))/float64(stride)))
	}
	for n := first; n < last+stride; n += stride {
		ticks = append(ticks, tickAt(round(n)))
	}
	return ticks
}

// divide returns an axis widened to round ends, with its ticks.
func divide(axis plot.Axis, steps int) (plot.Axis, []plot.Tick) {
	cover := linearTicks
	if _, logarithmic := axis.Scale.(plot.LogScale); logarithmic {
		cover = logTicks
	}
	ticks := cover(axis.Min, axis.Max, steps)
	axis.Min, axis.Max, axis.Tick.Marker = ticks[0].Value, ticks[len(ticks)-1].Value, plot.ConstantTicks(ticks)
	return axis, ticks
}
