//go:build sdr

package radio

import (
	"context"
	"io"
	"time"

	"hilctl/cmd/hilctl-sdr/clocks"
	"hilctl/cmd/hilctl-sdr/ofdm"
	"hilctl/cmd/hilctl-sdr/soapy"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
	"hilctl/phy"
)

const (
	// readLength is that of one read, and listenedEvery how much is read between two Listened.
	readLength, listenedEvery = time.Millisecond, 2 * time.Millisecond
	// catchingUp is how long after a loss the samples of an untimed device may be older than they seem.
	catchingUp = 50 * time.Millisecond
	// gapSamples is how far a time stamp may be from where the last read ended, for its rounding.
	gapSamples = 2
	// leastSpeed is how many times faster than real time the receiver is taken to be.
	leastSpeed = 4
)

// intake reads samples, and dates them.
type intake struct {
	*Radio
	buffer []complex64
	// next is the device's time of the sample after the last.
	next     soapy.Stamp
	arrivals clocks.Arrivals
	// streamed counts the samples since the last loss.
	streamed int64
	// lost says that samples were lost, and none has come since.
	lost bool
}

// reading is the samples of one read.
type reading struct {
	samples []complex64
	// end is on the host's clock. If stamped, the last sample was on the air no earlier. If not, it could first be read then.
	end     time.Duration
	stamped bool
	// afterLoss says that samples are missing before these.
	afterLoss bool
}

func newIntake(r *Radio) intake {
	return intake{Radio: r, buffer: make([]complex64, int(readLength.Seconds()*float64(r.settings.SampleRate)))}
}

// read may bring no samples.
func (in *intake) read() (reading, error) {
	count, stamp, code := in.rx.Read(in.buffer, exchange.Pulse)
	switch {
	case code == soapy.Overflow || code == soapy.Corruption:
		in.lost = true
	case code != soapy.OK && code != soapy.Timeout:
		return reading{}, exchange.Unavailable("the SDR failed to receive (%v): replug it", code)
	}
	if count == 0 {
		return reading{}, nil
	}
	// A LimeSDR tells of a loss only by its time stamps.
	gap := stamp.Known && in.next.Known && (stamp.Time-in.next.Time).Abs() > in.lasting(gapSamples)
	got := reading{samples: in.buffer[:count], stamped: stamp.Known && in.settings.Timed, afterLoss: in.lost || gap}
	if got.afterLoss {
		in.arrivals, in.streamed, in.lost = clocks.Arrivals{}, 0, false
	}
	in.streamed += int64(count)
	in.next = soapy.Stamp{Time: stamp.Time + in.lasting(count), Known: stamp.Known}
	now := device.Now()
	if got.stamped {
		earliest, _ := in.timebase.OnHost(in.next.Time)
		got.end = min(earliest, now)
	} else {
		got.end = in.arrivals.Observe(time.Duration(float64(in.streamed)/float64(in.settings.SampleRate)*float64(time.Second)), now)
	}
	return got, nil
}

// receiver turns samples into Heard and Listened.
type receiver struct {
	intake
	out         io.Writer
	messages    []byte
	demodulator *ofdm.Demodulator
	// delay is the most that the promptest sample of an untimed device takes to be read.
	delay time.Duration
	// untold counts the samples since the last Listened.
	untold int
	// deaf says that samples were lost since the last Listened that had a time.
	deaf         bool
	undatedUntil time.Duration
}

func newReceiver(r *Radio, out io.Writer) *receiver {
	rx := &receiver{intake: newIntake(r), out: out, messages: make([]byte, 0, exchange.UsualSize)}
	rx.demodulator = ofdm.NewDemodulator(uint8(r.settings.Node), rx.heard)
	if r.rx != nil {
		// The last sample of a buffer is read only when the others have been demodulated.
		rx.delay = r.profile.ReceiveDelay() + r.lasting(r.rx.MTU())/leastSpeed
	}
	return rx
}

func (rx *receiver) run(ctx context.Context) error {
	for first := true; ctx.Err() == nil; {
		got, err := rx.read()
		if err != nil {
			return err
		}
		// A node that only sends may be reading for the sake of its clock.
		if len(got.samples) == 0 || !rx.settings.Receives {
			continue
		}
		if got.afterLoss && !first {
			rx.count(exchange.Overflow)
		}
		got.afterLoss, first = got.afterLoss || first, false
		rx.take(got)
	}
	return nil
}

func (rx *receiver) take(got reading) {
	if got.afterLoss {
		rx.demodulator.Reset()
		rx.deaf, rx.undatedUntil = true, device.Now()+catchingUp+rx.lasting(rx.profile.Block)
	}
	rx.demodulator.Feed(got.samples)
	rx.untold += len(got.samples)
	if rx.lasting(rx.untold) >= listenedEvery-readLength/2 {
		rx.messages, rx.untold = rx.listened(got).Append(rx.messages), 0
	}
	if len(rx.messages) > 0 {
		_, _ = rx.out.Write(rx.messages) // if hilctl has gone, the input ends too
		rx.messages = rx.messages[:0]
	}
}

func (rx *receiver) listened(got reading) exchange.Listened {
	through := got.end - rx.lasting(ofdm.Latency)
	if !got.stamped {
		through -= rx.delay
	}
	// While the samples cannot be dated, the message is only a sign of life.
	if got.stamped && !rx.timebase.Trusted() || !got.stamped && device.Now() < rx.undatedUntil {
		return exchange.Listened{Whole: !rx.deaf}
	}
	whole := !rx.deaf
	rx.deaf = false
	return exchange.Listened{Through: through, Whole: whole}
}

func (rx *receiver) heard(f *ofdm.Frame) {
	if int(f.From) == rx.settings.Node {
		return
	}
	if f.Clipped {
		rx.count(exchange.Clipped)
	}
	heard := exchange.Heard{Frame: device.Frame{From: int(f.From), Slot: f.Slot, Index: int(f.Index), SNR: phy.DB(f.SNR), Payload: f.Payload}}
	rx.messages = heard.Append(rx.messages)
}
