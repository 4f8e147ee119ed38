//go:build sdr

package radio

import (
	"bytes"
	"context"
	"io"
	"strings"
	"sync"
	"testing"
	"time"

	_ "hilctl/cmd/hilctl-sdr/airmodule"
	"hilctl/cmd/hilctl-sdr/clocks"
	"hilctl/cmd/hilctl-sdr/soapy"
	"hilctl/internal/emulate/air"
	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const ms = time.Millisecond

// rig is a sender whose steps the test takes itself.
type rig struct {
	*testing.T
	*sender
	air     *air.Air
	said    bytes.Buffer
	tickets int64
}

func settings(a *air.Air, node int) modem.Settings {
	profile := modem.ProfileOf(a.Args(node))
	return modem.Settings{
		Args: a.Args(node), Node: node, Frequency: 915 * phy.MHz, SampleRate: phy.MHz, Sends: node == 0, Receives: node == 1,
		Timed: profile.Timed, Guard: profile.Guard(phy.MHz), Schemes: []int{0},
	}
}

func newRig(t *testing.T, like string) *rig {
	testkit.Long(t)
	r := &rig{T: t, air: testkit.Must(air.Start(air.Config{
		Slot: 10 * ms, SampleRate: phy.MHz, Frequency: 915 * phy.MHz, Nodes: []air.Node{{Name: "a", Like: like}, {Name: "b", Like: like}},
		Paths: []air.Path{{From: 0, To: 1, SNR: func() phy.DB { return 25 }}},
	}))}
	t.Cleanup(func() { _ = r.air.Close() })
	r.sender = newSender(testkit.Must(Open(settings(r.air, 0))), NewInbox(), &r.said)
	t.Cleanup(r.Close)
	return r
}

// job returns a burst of some 9 ms.
func (r *rig) job(start, length time.Duration) *job {
	r.tickets++
	grant := device.Grant{To: 1, Start: start, End: start + length}
	return &job{Burst: exchange.Burst{Ticket: r.tickets, Grant: grant, Frames: [][]byte{make([]byte, 300)}}}
}

// launchAt hands over a burst for a time of the host's, with no care for its lead.
func (r *rig) launchAt(start time.Duration) {
	j := r.job(start, time.Second)
	r.modulate(j)
	at, _ := r.timebase.OnDevice(start)
	testkit.OK(r, r.launch(r.Context(), j, placement{at: soapy.Stamp{Time: at, Known: true}, deadline: j.End, start: start}))
}

// airtimes lands every flight, and returns each ticket's Sent with the sum of the counts.
func (r *rig) airtimes() (airtimes map[int64]time.Duration, counts exchange.Counts) {
	r.abandon()
	airtimes = map[int64]time.Duration{}
	for messages := exchange.NewReader(&r.said); ; {
		var sent exchange.Sent
		var more exchange.Counts
		switch kind, body, err := messages.Next(); {
		case err != nil:
			return airtimes, counts
		case kind == exchange.KindSent && sent.Decode(body) == nil:
			airtimes[sent.Ticket] = sent.Airtime
		case more.Decode(body) == nil:
			for i := range counts {
				counts[i] += more[i]
			}
		}
	}
}

func (r *rig) await(holds func(air.Totals) bool) {
	r.Helper()
	for deadline := time.Now().Add(10 * time.Second); !holds(r.air.Books()[0]); time.Sleep(ms) {
		if time.Now().After(deadline) {
			r.Fatalf("the air's books stay at %+v", r.air.Books()[0])
		}
	}
}

func TestABurstThatTheDeviceDroppedHasNoAirtime(t *testing.T) {
	r := newRig(t, "uhd")
	r.launchAt(device.Now() + 2*ms)
	r.launchAt(device.Now() + 100*ms)
	r.await(func(books air.Totals) bool { return books.Late == 1 && books.Bursts == 1 })
	want := modem.Lasting(modem.FrameSamples(0, 300), phy.MHz)
	if airtimes, counts := r.airtimes(); airtimes[1] != 0 || airtimes[2] != want || counts != (exchange.Counts{exchange.Late: 1}) {
		t.Errorf("the airtimes are %v, and the counts %v", airtimes, counts)
	}
}

func TestAnUnderflowIsCountedUnlessTheDeviceHasThemWhenIdle(t *testing.T) {
	for like, want := range map[string]int64{"uhd": 1, "lime": 0} {
		r := newRig(t, like)
		r.modulate(r.job(0, 0))
		if _, code := r.tx.Write(r.samples[:1000], soapy.Stamp{}, false, time.Second); code != soapy.OK {
			t.Fatal(code)
		}
		r.await(func(books air.Totals) bool { return books.Underflows == 1 })
		if _, counts := r.airtimes(); counts != (exchange.Counts{exchange.Underflow: want}) {
			t.Errorf("%s: the counts are %v", like, counts)
		}
	}
}

func TestAnIdleTransmitterThatLeaksHasItsLeastGain(t *testing.T) {
	for like, want := range map[string][3]float64{"plutosdr": {0, 44.5, 0}, "lime": {-12, 26, -12}, "uhd": {44.875, 44.875, 44.875}} {
		r := newRig(t, like)
		channel, _ := r.device.Channel(soapy.Send)
		unused := channel.Gain()
		j := r.job(device.Now()+time.Second, time.Second)
		r.admit(j)
		testkit.Must(r.step(t.Context()))
		busy := channel.Gain()
		testkit.OK(t, r.muffler.follow(j.End+3*time.Second))
		if got := [3]float64{unused, busy, channel.Gain()}; got != want {
			t.Errorf("%s: the gains are %v", like, got)
		}
	}
}

func TestAUSRPMayHaveARateThatItDoesNotList(t *testing.T) {
	listed := &exchange.Direction{SampleRates: []exchange.Range{{Min: 4e6, Max: 4e6}, {Min: 8e6, Max: 8e6}}}
	for driver, allowed := range map[string]bool{"uhd": true, "hackrf": false} {
		err := tuning{sampleRate: 5 * phy.MHz, anyRate: modem.ProfileOf("driver=" + driver).UnlistedRates}.check(listed)
		if (err == nil) != allowed {
			t.Errorf("%s: %v", driver, err)
		}
	}
}

// stall is an output that keeps the sender waiting once. The sender gives its first pulse after a burst's first write.
type stall struct {
	io.Writer
	once sync.Once
}

func (s *stall) Write(data []byte) (int, error) {
	s.once.Do(func() { time.Sleep(120 * ms) })
	return s.Writer.Write(data)
}

func TestAStallWithinABurstCutsItShort(t *testing.T) {
	for _, like := range []string{"uhd", "untimed", "plutosdr"} {
		r := newRig(t, like)
		r.out = &stall{Writer: r.out}
		j := r.job(device.Now(), 100*ms)
		testkit.OK(t, r.transmit(t.Context(), j))
		time.Sleep(20 * ms)
		testkit.OK(t, r.air.Close())
		books := r.air.Books()[0]
		if airtimes, counts := r.airtimes(); books.LastEnd > j.End || books.Samples > int64(r.mtu) ||
			airtimes[1] > r.lasting(r.mtu) || counts[exchange.Underflow] == 0 {
			t.Errorf("%s: the air has %+v for a grant that ends at %v. The airtimes are %v, and the counts %v", like, books, j.End, airtimes, counts)
		}
	}
}

func TestABurstIsWithheldWhileTheClockIsInDoubt(t *testing.T) {
	r := newRig(t, "uhd")
	tight := r.job(device.Now()+time.Second, r.lasting(modem.FrameSamples(0, 300)+tail)+10*time.Microsecond)
	testkit.OK(t, r.transmit(t.Context(), tight))
	// To the timebase it is as if the device's clock had jumped by an hour.
	r.timebase = clocks.Timebase{}
	now := device.Now()
	r.timebase.Observe(r.device.Time().Time+time.Hour, now, device.Now())
	testkit.OK(t, r.transmit(t.Context(), r.job(now+time.Second, time.Second)))
	if airtimes, counts := r.airtimes(); airtimes[1]+airtimes[2] != 0 || counts != (exchange.Counts{exchange.Unsure: 2}) {
		t.Errorf("the airtimes are %v, and the counts %v", airtimes, counts)
	}
}

func TestOnlyTheStreamsNeededAreOpened(t *testing.T) {
	for like, wantRx := range map[string]bool{"uhd": false, "lime": true} {
		r := newRig(t, like)
		receiver := testkit.Must(Open(settings(r.air, 1)))
		if receiver.Close(); (r.rx != nil) != wantRx || receiver.tx != nil {
			t.Errorf("%s: the sender has a receive stream %v, and the receiver a transmit stream %v", like, r.rx, receiver.tx)
		}
	}
}

func TestATuningThatDidNotTakeIsRefused(t *testing.T) {
	r := newRig(t, "uhd")
	channel, _ := r.device.Channel(soapy.Send)
	testkit.OK(t, tuning{channel: channel, frequency: 915*phy.MHz + 1, sampleRate: phy.MHz + 1}.verify())
	testkit.Mentions(t, r.openStream(tuning{channel: channel, frequency: 915.01 * phy.MHz, sampleRate: phy.MHz}), "on 915000000Hz")
	testkit.Mentions(t, r.openStream(tuning{channel: channel, frequency: 915 * phy.MHz, sampleRate: 1.001 * phy.MHz}), "sample rate of 1000000Hz")
}

// tally counts the messages that are as long as a frame.
type tally int

func (n *tally) Write(data []byte) (int, error) {
	if len(data) > 300 {
		*n++
	}
	return len(data), nil
}

func TestABurstAllocatesNothingFromGrantToHeard(t *testing.T) {
	r := newRig(t, "uhd")
	var frames tally
	listening := testkit.Must(Open(settings(r.air, 1)))
	defer listening.Close()
	rx, j, ctx := newReceiver(listening, &frames), r.job(0, 0), context.Background()
	r.out = io.Discard
	n := testkit.Allocations(func() {
		<-r.inbox.spare
		j.Ticket, j.Start, j.End = j.Ticket+1, device.Now()+5*ms, device.Now()+20*ms
		for r.admit(j); device.Now() < j.End; {
			got, _ := rx.read()
			rx.take(got)
			_, _ = r.step(ctx)
		}
	})
	if n > 0 || frames == 0 {
		t.Errorf("%v allocations, and %d frames", n, frames)
	}
}

func TestAVirtualSDRThatCannotBeOpenedHasOneCure(t *testing.T) {
	r := newRig(t, "uhd")
	for args, cure := range map[string]string{
		r.air.Args(0): "stop the other modem",
		"driver=hilctl_air,node=a,air=" + t.TempDir() + "/gone": "start hilctl emulate --transport soapy, and use the testbed that it writes",
	} {
		// SoapySDR would share the open device if the arguments were the same.
		if _, err := openDevice(args + ",second=1"); err == nil || !strings.HasSuffix(err.Error(), cure) {
			t.Errorf("%s: %v", args, err)
		}
	}
}
