//go:build sdr

package main

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/emulate/air"
	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// Each imitation has its device's traps: a burst that sticks, leaves a carrier or comes late shows in the air's books.
func TestEachKindCarriesFramesWithinItsGrants(t *testing.T) {
	testkit.Long(t)
	for _, like := range air.Kinds() {
		t.Run(like, func(t *testing.T) {
			l := newLab(t, like, phy.MHz)
			profile := modem.ProfileOf(l.air.Args(0))
			slot := profile.GoodSlot(l.sampleRate)
			if profile.OneWay {
				slot = profile.Guard(l.sampleRate) + 140*ms
			}
			sender, receiver := l.open(l.settings(0)), l.open(l.settings(1))
			slots := int(max(testkit.Pick(0, 250*ms, 2*time.Second)/slot, 1))
			l.play(sender, slots, slot)
			last, n := l.grants[slots-1], &l.notes[1]
			l.airtime(last.Slot)
			l.await("Listened", func() bool { return n.now(func() bool { return n.through > last.End }) })
			testkit.OK(t, errors.Join(sender.Close(), receiver.Close()))
			bursts := l.judge()
			l.checkSent(bursts, sender.Health())
			l.checkHeard(bursts, receiver.Health())
		})
	}
}

func (l *lab) checkSent(bursts map[int64]air.Burst, health device.Health) {
	var lags []time.Duration
	withheld := 0
	for _, g := range l.grants {
		told, b := l.notes[0].sent[g.Slot], bursts[g.Slot]
		if len(told) != 1 || told[0].airtime < b.End-b.Start-5*time.Microsecond-(b.End-b.Start)/10_000 {
			l.Fatalf("Sent gave %v for the burst %+v", told, b)
		}
		if b.Fate != air.Sent || health.Underflows > 0 {
			withheld++
			continue
		}
		lags = append(lags, told[0].at-b.End)
		testkit.Near(l, "a burst's power", float64(b.Power), float64(g.Power), 0.3)
		if health.LateBursts == 0 {
			testkit.Near(l, "a burst's airtime", told[0].airtime.Seconds(), (b.End - b.Start).Seconds(), 2e-5)
		}
	}
	l.Logf("%d of %d bursts whole. Sent came after their ends by a median of %v, and a p95 of %v. %+v",
		len(lags), len(l.grants), quantile(lags, 0.5), quantile(lags, 0.95), health)
	if health.Restarts > 0 || withheld > 0 && health.LateBursts+health.Underflows == 0 {
		l.Errorf("%d bursts were withheld, and the health is %+v: %v", withheld, health, l.logs.All())
	}
	for _, entry := range l.logs.All() {
		if strings.Contains(entry.Message, "in doubt") || strings.Contains(entry.Message, "refused") {
			l.Error(entry.Message)
		}
	}
	if len(bursts) == 0 {
		l.Errorf("nothing was sent: %v", l.logs.All())
	}
}

func (l *lab) checkHeard(bursts map[int64]air.Burst, health device.Health) {
	var lags []time.Duration
	n, sound, wanted := &l.notes[1], 0, 0
	for _, h := range n.heard {
		b, frames := bursts[int64(h.Slot)], l.frames[int64(h.Slot)]
		if h.Payload == nil {
			continue
		}
		sound++
		if h.From != 0 || !bytes.Equal(h.Payload, frames[h.Index]) {
			l.Fatalf("frame %d of slot %d came changed", h.Index, h.Slot)
		}
		ended := b.Start + modem.Lasting((h.Index+1)*modem.FrameSamples(1, len(h.Payload)), l.sampleRate)
		lags = append(lags, h.at-ended)
		if h.through >= ended {
			l.Errorf("a frame came after Listened had passed its end by %v", h.through-ended)
		}
	}
	for slot, b := range bursts {
		if b.Fate == air.Sent && l.notes[0].sent[slot][0].airtime > (l.grants[slot].End-l.grants[slot].Start-l.settings(0).Guard)*9/10 {
			wanted += len(l.frames[slot])
		}
	}
	l.Logf("%d of %d frames came, after their ends by a median of %v and a p95 of %v. Listened lagged by a median of %v",
		sound, wanted, quantile(lags, 0.5), quantile(lags, 0.95), quantile(n.lags, 0.5))
	if sound < wanted*9/10 && health.Overflows == 0 || quantile(n.lags, 0) < 0 {
		l.Errorf("only %d of %d frames came, or Listened ran ahead: its least lag is %v", sound, wanted, quantile(n.lags, 0))
	}
}

// BenchmarkModemCPU gives the share of a core that each modem takes, with every slot of 10 ms full at 1 MS/s.
func BenchmarkModemCPU(b *testing.B) {
	const slots, slot = 300, 10 * ms
	spent := func() float64 {
		var usage syscall.Rusage
		testkit.OK(b, syscall.Getrusage(syscall.RUSAGE_CHILDREN, &usage))
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
	}
	for b.Loop() {
		l := newLab(b, "uhd", phy.MHz)
		devices := map[string]device.Device{"sender": l.open(l.settings(0)), "receiver": l.open(l.settings(1))}
		l.play(devices["sender"], slots, slot)
		for name, d := range devices {
			before := spent()
			testkit.OK(b, d.Close())
			b.ReportMetric(100*(spent()-before)/(slots*slot).Seconds(), "%core/"+name)
		}
	}
}

func TestWrongSettingsAreToldFromAMissingDevice(t *testing.T) {
	testkit.Long(t)
	l := newLab(t, "uhd", phy.MHz)
	like := func(kind string) string { return l.air.Args(0) + ",like=" + kind }
	for _, c := range []struct {
		change      func(*modem.Settings)
		unavailable bool
		words       []string
	}{
		{func(s *modem.Settings) { s.Frequency = 7000 * phy.MHz }, false, []string{"frequency of 7GHz", "70MHz to 6GHz"}},
		{func(s *modem.Settings) { s.Frequency = 0 }, false, []string{"no frequency"}},
		{func(s *modem.Settings) { s.SampleRate = 50 * phy.MHz }, false, []string{"sample rate of 20000000Hz in place of 50MHz"}},
		{func(s *modem.Settings) { s.TxGain = new(phy.DB(100)) }, false, []string{"transmit gain of 100dB", "0dB to 89"}},
		{func(s *modem.Settings) { s.TxAntenna = "RX2" }, false, []string{`antenna "RX2"`, "TX/RX"}},
		{func(s *modem.Settings) { s.Guard = 10 * time.Microsecond }, false, []string{"give its node guard:"}},
		{func(s *modem.Settings) { s.Args = like("untimed") }, false, []string{"has no clock"}},
		{func(s *modem.Settings) { s.Args, s.Receives = like("hackrf"), true }, false, []string{"one direction"}},
		{func(s *modem.Settings) { s.Args = "serial=31A" }, false, []string{"name no driver"}},
		{func(s *modem.Settings) { s.Args = "driver=hilctl_air,node=a,air=" + t.TempDir() + "/gone" }, true, []string{"hilctl emulate"}},
		{func(s *modem.Settings) { s.Args = "driver=nonesuch" }, true, []string{"apt search soapysdr-module"}},
		{func(s *modem.Settings) { l.open(*s) }, true, []string{"in use"}},
	} {
		s := l.settings(0)
		c.change(&s)
		_, err := sdr.Open(t.Context(), s, &l.notes[0], zap.NewNop())
		testkit.Mentions(t, err, c.words...)
		if errors.Is(err, sdr.ErrUnavailable) != c.unavailable {
			t.Errorf("%v: unavailable should be %v", err, c.unavailable)
		}
	}
	l.judge()
}

func TestAnOverflowIsCountedAndOutlived(t *testing.T) {
	testkit.Long(t)
	for _, like := range []string{"uhd", "untimed"} {
		l := newLab(t, like, phy.MHz)
		sender, receiver, n := l.open(l.settings(0)), l.open(l.settings(1)), &l.notes[1]
		l.await("Listened", func() bool { return n.now(func() bool { return n.through > 0 }) })
		n.now(func() bool { n.broken = 0; return true })
		l.air.Overflow(1, 20*ms)
		l.await("the overflow", func() bool { return receiver.Health().Overflows > 0 && n.now(func() bool { return n.broken > 0 }) })
		l.await("a frame", func() bool {
			l.play(sender, 1, 30*ms)
			return n.now(func() bool { return len(n.heard) > 0 })
		})
		l.await("the advice", func() bool { return l.logs.FilterMessageSnippet("lower the sample rate to 500kHz").Len() == 1 })
		testkit.OK(t, errors.Join(sender.Close(), receiver.Close()))
	}
}

func TestClippingIsCountedWithItsCure(t *testing.T) {
	testkit.Long(t)
	l := newLab(t, "uhd", phy.MHz)
	loud := l.settings(1)
	loud.RxGain = new(phy.DB(66))
	sender, receiver := l.open(l.settings(0)), l.open(loud)
	l.await("clipping", func() bool {
		l.play(sender, 1, 20*ms)
		return receiver.Health().ClippedFrames > 0 && l.logs.FilterMessageSnippet("lower the receive gain to 56dB").Len() == 1
	})
}

func TestDescribingDoesNotTransmit(t *testing.T) {
	testkit.Long(t)
	for like, least := range map[string]time.Duration{"lime": 0, "plutosdr": ms} {
		l := newLab(t, like, phy.MHz)
		d, err := sdr.Describe(t.Context(), l.air.Args(0), l.sampleRate)
		testkit.OK(t, err)
		if d.Hardware != like || d.Timed != (like == "lime") || d.Timed != (d.ClockDoubt > 0) || d.ReceiveLatency <= least ||
			d.Send.SampleRates[0].Max != 20e6 || len(d.Receive.Antennas) == 0 {
			t.Errorf("a %s is described as %+v", like, d)
		}
		l.judge()
	}
}

func TestLibrariesCannotPrintIntoTheExchange(t *testing.T) {
	if os.Getenv("PRINT") != "" {
		out := testkit.Must(claimOutput())
		testkit.Must(os.Stdout.WriteString("banner"))
		testkit.Must(out.WriteString("message"))
		return
	}
	if got := testkit.Output(t, rerun(t, "PRINT=1")); got != "message" {
		t.Errorf("the exchange has %q", got)
	}
}
