package sdr

import (
	"fmt"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/modem"
	"hilctl/internal/node/sdr/exchange"
)

// adviceInterval is the least time between two warnings of one trouble.
const adviceInterval = 30 * time.Second

// adviser logs a modem's troubles once in a while, each with its cure.
type adviser struct {
	settings *modem.Settings
	// longestGrant tells the slot, of which a node on another host gets a little less.
	longestGrant *atomic.Int64
	log          *zap.Logger
	told         exchange.Counts
	toldAt       [exchange.Troubles]time.Time
}

func (a *adviser) consider(now time.Time, troubles *[exchange.Troubles]atomic.Int64) {
	for trouble := range exchange.Troubles {
		if count := troubles[trouble].Load(); count > a.told[trouble] && now.Sub(a.toldAt[trouble]) >= adviceInterval {
			a.log.Warn(a.advice(trouble), zap.Int64("count", count-a.told[trouble]))
			a.told[trouble], a.toldAt[trouble] = count, now
		}
	}
}

func (a *adviser) advice(trouble exchange.Trouble) string {
	const gainStep = 10
	s, grant := a.settings, time.Duration(a.longestGrant.Load())
	profile := modem.ProfileOf(s.Args)
	profile.Timed = s.Timed
	slower := fmt.Sprintf("if it goes on, lower the sample rate to %v, or free a core and a USB 3 port for the SDR", s.SampleRate/2)
	switch {
	case trouble == exchange.Late && s.Timed:
		return fmt.Sprintf("bursts came too late for their grants: if it goes on, lengthen the slot to %v or more", 2*max(profile.GoodSlot(s.SampleRate), grant.Round(time.Millisecond)))
	case trouble == exchange.Late && modem.SlotFor(2*s.Guard) <= grant:
		return fmt.Sprintf("bursts came too late for their grants: if it goes on, widen the guard to %v", 2*s.Guard)
	case trouble == exchange.Late:
		return fmt.Sprintf("bursts came too late for their grants: if it goes on, widen the guard to %v, in a slot of %v", 2*s.Guard, modem.SlotFor(2*s.Guard))
	case trouble == exchange.Unsure:
		return fmt.Sprintf("bursts were withheld, since the SDR's clock was in doubt by more than the guard: if it goes on, widen the guard to %v", 2*s.Guard)
	case trouble == exchange.Refused:
		return "grants were refused, being above the top power, over an earlier grant, too short for their frames or too far ahead: check the hosts' clocks"
	case trouble == exchange.Underflow:
		return "the SDR ran out of samples within bursts: " + slower
	case trouble == exchange.Overflow:
		return "received samples were lost: " + slower
	case s.RxGain == nil:
		return "received frames were clipped: set a receive gain below the middle of the SDR's range, or add an attenuator"
	default:
		return fmt.Sprintf("received frames were clipped: lower the receive gain to %v, or add an attenuator", *s.RxGain-gainStep)
	}
}
