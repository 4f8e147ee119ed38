package modem

import (
	"testing"
	"time"

	"hilctl/phy"
)

func TestProfilesAtOneMegasample(t *testing.T) {
	const us, ms = time.Microsecond, time.Millisecond
	for args, want := range map[string]struct {
		timed                 bool
		guard, shortest, good time.Duration
	}{
		"driver=uhd,serial=31A":           {true, 200 * us, 6 * ms, 10 * ms},
		"driver=hilctl_air":               {true, 200 * us, 6 * ms, 10 * ms},
		"driver=uhd, driver = bladerf":    {true, 1224 * us, 6 * ms, 10 * ms},
		"driver=hilctl_air,like=lime":     {true, 2240 * us, 6 * ms, 10 * ms},
		"driver=remote,remote:driver=uhd": {true, 1200 * us, 8 * ms, 10 * ms},
		"driver=remote":                   {false, 10 * ms, 12 * ms, 50 * ms},
		"driver=plutosdr":                 {false, 12096 * us, 15 * ms, 50 * ms},
		"driver=hackrf":                   {false, 794432 * us, 797 * ms, 5000 * ms},
		"driver=hilctl_air,like=untimed":  {false, 8 * ms, 10 * ms, 50 * ms},
		"driver=other":                    {false, 8 * ms, 10 * ms, 50 * ms},
	} {
		p := ProfileOf(args)
		if p.Timed != want.timed || p.Guard(phy.MHz) != want.guard || p.ShortestSlot(phy.MHz) != want.shortest || p.GoodSlot(phy.MHz) != want.good {
			t.Errorf("%s: timed %v, guard %v, slots %v and %v", args, p.Timed, p.Guard(phy.MHz), p.ShortestSlot(phy.MHz), p.GoodSlot(phy.MHz))
		}
		for _, rate := range []phy.Hertz{100 * phy.KHz, phy.MHz, 20 * phy.MHz} {
			p.Timed = !p.Timed
			s := Settings{SampleRate: rate, Guard: p.Guard(rate)}
			if frames, _ := Room(0, s.Samples(p.ShortestSlot(rate))); frames == 0 || p.GoodSlot(rate) < p.ShortestSlot(rate) {
				t.Errorf("%s at %v: the shortest slot holds no frame, or is longer than the good one", args, rate)
			}
		}
	}
}
