package loraair

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

var (
	payload = []byte("sixteen bytes...")
	usual   = Tuning{Frequency: 868.1e6, Modulation: lora.NewModulation(7, 125e3), SyncWord: lora.SyncWord}
)

// desk has three antennas, of which the last listens. A frame at 0dBm arrives with an SNR of 0 dB.
type desk struct {
	*Air
	heard  []Reception
	frames []Frame
}

func newDesk() *desk {
	d, started := new(desk), time.Now()
	d.Air = New(Config{
		Nodes: []string{"a", "b", "c"}, Now: func() time.Duration { return time.Since(started) },
		SNR: func(int, int, time.Duration) phy.DB { return 0 }, OnFrame: func(f Frame) { d.frames = append(d.frames, f) },
	})
	return d
}

// then does work, and lets time pass.
func (d *desk) then(wait time.Duration, work func()) {
	d.Lock()
	work()
	d.Unlock()
	time.Sleep(wait)
	synctest.Wait()
}

func (d *desk) listen(t Tuning) {
	d.Antenna(2).Listen(t, func(r Reception) { d.heard = append(d.heard, r) })
}

func (d *desk) send(node int, t Tuning, power phy.DBm) {
	d.Antenna(node).Transmit(t, power, payload, func() {})
}

func (d *desk) sound() (count int) {
	for _, r := range d.heard {
		if r.Damaged == bytes.Equal(r.Payload, payload) {
			panic("a frame's damage and its bytes disagree")
		} else if !r.Damaged {
			count++
		}
	}
	return count
}

func TestOnlyAReceiverThatIsTunedAlikeThroughoutHearsAFrame(t *testing.T) {
	const airtime = 51456 * time.Microsecond
	changed := func(change func(*Tuning)) Tuning {
		tuning := usual
		change(&tuning)
		return tuning
	}
	tuned := func(tuning Tuning) func(*desk) {
		return func(d *desk) { d.then(airtime, func() { d.listen(tuning); d.send(0, usual, 0) }) }
	}
	beside := func(tuning Tuning, power phy.DBm) func(*desk) {
		return func(d *desk) {
			d.then(airtime/2, func() { d.listen(usual); d.send(0, usual, 10) })
			d.then(airtime/2, func() { d.send(1, tuning, power) })
		}
	}
	sf8 := changed(func(t *Tuning) { t.SF = 8 })
	for name, c := range map[string]struct {
		play  func(*desk)
		heard int
	}{
		"alike": {tuned(usual), 1}, "another SF": {tuned(sf8), 0}, "another coding rate": {tuned(changed(func(t *Tuning) { t.CodingRate = 4 })), 1},
		"another bandwidth": {tuned(changed(func(t *Tuning) { t.Bandwidth *= 2 })), 0}, "another channel": {tuned(changed(func(t *Tuning) { t.Frequency += 200e3 })), 0},
		"another sync word": {tuned(changed(func(t *Tuning) { t.SyncWord++ })), 0}, "another data rate": {tuned(changed(func(t *Tuning) { t.LowDataRate = true })), 0},
		"not yet over": {func(d *desk) { d.then(airtime-1, func() { d.listen(usual); d.send(0, usual, 0) }) }, 0},
		"late": {func(d *desk) {
			d.then(5*time.Millisecond, func() { d.send(0, usual, 0) })
			d.then(airtime, func() { d.listen(usual) })
		}, 0},
		"cut": {func(d *desk) {
			d.then(airtime/2, func() { d.listen(usual); d.send(0, usual, 0) })
			if d.then(airtime, d.Antenna(0).Idle); !d.frames[0].Cut || d.frames[0].End != airtime/2 {
				t.Errorf("the books have %+v", d.frames)
			}
		}, 0},
		"a collision": {beside(usual, 10), 0}, "a much weaker frame": {beside(usual, 0), 1}, "as strong a frame of another SF": {beside(sf8, 10), 1}, "a far stronger one": {beside(sf8, 30), 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			d := newDesk()
			defer d.Close()
			if c.play(d); d.sound() != c.heard {
				t.Errorf("%s: %d frames were heard", name, d.sound())
			}
		})
	}
}

func TestATenthIsLostAtTheFloorAndSNRSaturates(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk()
		defer d.Close()
		const frames = 2000
		for range frames {
			d.then(time.Second, func() { d.listen(usual); d.send(0, usual, -7.5) })
		}
		testkit.Near(t, "the share that arrives", float64(d.sound())/frames, 0.9, 0.025)
		d.then(time.Second, func() { d.send(0, usual, 40) })
		strong := d.heard[len(d.heard)-1]
		testkit.Near(t, "the SNR that a strong frame reads", strong.SNR, 5.5, 0.5)
		testkit.Near(t, "its RSSI", strong.RSSI, -77, 2)
	})
}

func TestTheWorstHourIsThatOfBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var totals Totals
	// Whole minutes let every window be tried.
	onAir := make([]int, 1000)
	for at := 0; at < len(onAir)-20; at += random.IntN(40) {
		start := at
		for end := at + 1 + random.IntN(9); at < end; at++ {
			onAir[at] = 1
		}
		totals.Add(Frame{Start: time.Duration(start) * time.Minute, End: time.Duration(at) * time.Minute, Power: -3})
	}
	worst := 0
	for from := range len(onAir) - 60 {
		sum := 0
		for _, on := range onAir[from : from+60] {
			sum += on
		}
		worst = max(worst, sum)
	}
	if totals.WorstHour != time.Duration(worst)*time.Minute || totals.TopPower != -3 {
		t.Errorf("the worst hour has %v at %v, and by brute force %d minutes", totals.WorstHour, totals.TopPower, worst)
	}
}
