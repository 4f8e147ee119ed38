package air

import (
	"math"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

func TestRefusals(t *testing.T) {
	r := newRig(t, 0)
	a := r.open("a", "")
	for want, m := range map[string]message{
		"is in use":    {verb: verbOpen, flags: protocolVersion, body: []byte("a,")},
		"has no node":  {verb: verbOpen, flags: protocolVersion, body: []byte("z,")},
		"use one of":   {verb: verbOpen, flags: protocolVersion, body: []byte("b,toaster")},
		"same release": {verb: verbOpen, flags: protocolVersion + 1, body: []byte("b,")},
		"is not open":  {verb: verbListen, flags: protocolVersion, time: a.welcome.time + 1, body: []byte("a")},
	} {
		p := r.call(m)
		if testkit.Contains(t, string(p.take()[0].body), want); !p.closed {
			t.Errorf("%s: the connection stays open", want)
		}
	}
	mute := new(fakePort)
	r.admit(mute, r.clock)
	if r.stall(6 * time.Second); !mute.closed || a.control.closed {
		t.Error("only a caller that says nothing should be cut off")
	}
}

func TestImpossibleMessageEndsTheConnection(t *testing.T) {
	for _, m := range []message{
		{verb: verbGain, value: 90}, {verb: verbSampleRate}, {verb: verbFrequency, value: math.NaN()},
		{verb: verbBuffer, value: 1024}, {verb: verbSamples, body: []byte{1}}, {verb: verbLate},
	} {
		r := newRig(t, 0)
		a := r.open("a", "")
		a.say(m)
		if r.run(ms); !a.control.closed {
			t.Errorf("%+v is accepted", m)
		}
	}
}

func TestBadConfig(t *testing.T) {
	for want, change := range map[string]func(*Config){
		"needs a slot":      func(c *Config) { c.Slot = 0 },
		"use a bandwidth":   func(c *Config) { c.SampleRate = 50e6 },
		"cannot be like":    func(c *Config) { c.Nodes[0].Like = "toaster" },
		"a name of its own": func(c *Config) { c.Nodes[0].Name = "b" },
		"two of the nodes":  func(c *Config) { c.Paths[0].To = 3 },
	} {
		c := newRig(t, 0).config
		change(&c)
		_, err := Start(c)
		testkit.Mentions(t, err, want)
	}
}

// FuzzPackets gives a device raw bytes, and a script of well-formed messages with wild values.
func FuzzPackets(f *testing.F) {
	for like := range kinds {
		f.Add(uint8(like), (&message{verb: verbSamples, flags: flagEnd, body: []byte{1, 2, 3, 4}}).appendTo(nil), int64(5*ms), 2e6,
			[]byte{0, 200, 6, 1, 90, 0, 0, 9, 4, 2, 0, 1, 0, 70, 2, 5, 3, 0, 3, 0, 0, 4, 0, 0})
	}
	f.Fuzz(func(t *testing.T, like uint8, raw []byte, lead int64, value float64, script []byte) {
		r := newRig(t, 30)
		name := kinds[int(like)%len(kinds)].name
		a, b := r.open("a", name).listen(), r.open("b", "").listen()
		a.stream.discards, b.stream.discards = true, true
		for script = script[:min(len(script), 90)]; len(script) >= 3; script = script[3:] {
			size, flags := int(script[1]), uint32(script[2])
			switch script[0] % 8 {
			case 0:
				a.write(level(size*size/4), flags, a.in(0)+time.Duration(lead))
			case 1:
				a.write(zeros(size*10), flags, a.in(time.Duration(size)*ms/10))
			case 2:
				a.set(verbFrequency+verb(size%5), flags, value)
			case 3:
				a.set(verbTransmit, 0, float64(size%2))
			case 4:
				a.control.dead = true
				a = r.open("a", name)
			case 5:
				r.stall(time.Duration(size) * ms / 50)
			case 6:
				a.control.in = append(a.control.in, raw)
			case 7:
				r.admit(&fakePort{in: [][]byte{raw}}, r.clock)
			}
		}
		r.run(5 * ms)
		r.close(r.clock)
		var free time.Duration
		for _, burst := range r.bursts {
			if burst.Samples == 0 || burst.Node != 0 {
				continue
			}
			// Times are rounded to a sample, which is this long at the lowest rate.
			const sample = 10 * time.Microsecond
			if burst.Start < free-sample || burst.End > r.clock+sample || !(burst.Energy > 0) {
				t.Fatalf("after %v and by %v, the books have %+v", free, r.clock, burst)
			}
			free = burst.End
		}
	})
}
