package loraair

import (
	"time"

	"hilctl/internal/lora"
	"hilctl/phy"
)

// Totals sums up one transmitter's frames, which are added in the order of their times.
type Totals struct {
	// Heard frames were decoded by some radio, and Cut ones ended early.
	Frames, Heard, Cut int64
	Airtime            time.Duration
	// WorstHour is the most airtime in any lora.DutyWindow.
	WorstHour time.Duration
	TopPower  phy.DBm
	// Energy is in millijoules.
	Energy float64

	// recent holds the frames of the latest window, which last recentAirtime together.
	recent        [][2]time.Duration
	recentAirtime time.Duration
}

// Add books a frame.
func (t *Totals) Add(f Frame) {
	airtime := f.End - f.Start
	if t.Frames++; t.Frames == 1 || f.Power > t.TopPower {
		t.TopPower = f.Power
	}
	if t.Heard += int64(min(f.Heard, 1)); f.Cut {
		t.Cut++
	}
	t.Airtime, t.Energy = t.Airtime+airtime, t.Energy+airtime.Seconds()*float64(f.Power.Milliwatts())

	// The fullest window ends with some frame, and may start within another.
	t.recent, t.recentAirtime = append(t.recent, [2]time.Duration{f.Start, f.End}), t.recentAirtime+airtime
	opens := f.End - lora.DutyWindow
	for t.recent[0][1] <= opens {
		t.recent, t.recentAirtime = t.recent[1:], t.recentAirtime-(t.recent[0][1]-t.recent[0][0])
	}
	t.WorstHour = max(t.WorstHour, t.recentAirtime-max(0, opens-t.recent[0][0]))
}
