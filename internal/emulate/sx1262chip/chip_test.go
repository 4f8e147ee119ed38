package sx1262chip

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"

	"hilctl/internal/emulate/loraair"
	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

var _ loraair.Radio = (*Chip)(nil)

// setup leaves a chip on its RC clock, ready to send "ping" at 868.1 MHz, SF7 and 14 dBm. A step is a command, or a pin's level.
const setup = "8a01 9702000140 897f 98d7da 9d01 863641999a 9504070001 8e0e04 0d08d8de 8b07040100 0d088905 8c000800040100 0e0070696e67 080263026300000000 GPIO13=1"

const (
	send, listen = "83006400", "GPIO13=0 GPIO12=1 82ffffff"
	pingAirtime  = 30976 * time.Microsecond
)

type rig struct {
	*testing.T
	air    *loraair.Air
	chip   *Chip
	board  *Board
	frames *[]loraair.Frame
}

func newRigs(t *testing.T) (one, other *rig) {
	began, frames := time.Now(), new([]loraair.Frame)
	air := loraair.New(loraair.Config{
		Nodes: []string{"a", "b"}, Now: func() time.Duration { return time.Since(began) },
		SNR:     func(_, _ int, _ time.Duration) phy.DB { return -20 },
		OnFrame: func(f loraair.Frame) { *frames = append(*frames, f) },
	})
	t.Cleanup(air.Close)
	wiring := testkit.Must(lora.ParseAddress("sx1262://SPI0.0?busy=20&reset=18&irq=16&txen=13&rxen=12&switch=dio2&tcxo=1.8V&amplifier=6dB&regulator=ldo"))
	build := func(node int) *rig {
		return &rig{T: t, air: air, chip: New(air.Antenna(node), wiring), frames: frames}
	}
	return build(0), build(1)
}

func onRigs(t *testing.T, name string, test func(one, other *rig)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			one, other := newRigs(t)
			for _, r := range []*rig{one, other} {
				r.board = testkit.Must(r.chip.Connect(r.chip.wiring))
			}
			test(one, other)
		})
	})
}

func (r *rig) high(pin string) bool { return r.board.Pin(pin).Read() == gpio.High }

func (r *rig) awaitReady() (waited time.Duration) {
	const poll = 5 * time.Microsecond
	began := time.Now()
	for time.Sleep(poll); r.high("GPIO20"); {
		time.Sleep(poll)
	}
	return time.Since(began)
}

// do returns the last command's MISO. A step that opens with "!" does not wait for BUSY.
func (r *rig) do(steps string) (miso []byte) {
	for step := range strings.FieldsSeq(steps) {
		step, hasty := strings.CutPrefix(step, "!")
		if !hasty {
			r.awaitReady()
		}
		if pin, level, isPin := strings.Cut(step, "="); isPin {
			testkit.OK(r, r.board.Pin(pin).Out(level == "1"))
			continue
		}
		mosi := testkit.Must(hex.DecodeString(step))
		miso = make([]byte, len(mosi))
		testkit.OK(r, r.board.Conn.Tx(mosi, miso))
	}
	return miso
}

// books lets every frame end.
func (r *rig) books() []loraair.Frame {
	time.Sleep(time.Second)
	r.air.Lock()
	defer r.air.Unlock()
	return *r.frames
}

func (r *rig) wantViolation(words string) {
	r.Helper()
	got, _ := r.air.Violations()
	if words == "" && len(got) > 0 || words != "" && !slices.ContainsFunc(got, func(text string) bool { return strings.Contains(text, words) }) {
		r.Errorf("the violations are %q, want %q", got, words)
	}
}

func TestEachRuleFires(t *testing.T) {
	for _, c := range []struct{ leftOut, then, want string }{
		{"", send, ""},
		{"", "897f !c000", "while BUSY"},
		{"", "8e0e04 !c000", "while BUSY"},
		{"", "83000000", "no timeout"},
		{"", "d1", "unknown command"},
		{"", "8636", "malformed SetRfFrequency"},
		{"", "8600000001", "malformed SetRfFrequency"},
		{"", "8e1704", "malformed SetTxParams"},
		{"", "9507070001", "malformed SetPaConfig"},
		{"", "8b0d040100", "malformed SetModulationParams"},
		{"", "8c000801040100", "malformed SetPacketParams"},
		{"", "0d123400", "malformed WriteRegister"},
		{"", "12", "malformed GetIrqStatus"},
		{"", "8001 897f", "Calibrate in the mode STDBY_XOSC"},
		{"", send + " 0e0000", "WriteBuffer in the mode TX"},
		{"", "82ffffff 8b07040100", "SetModulationParams in the mode RX"},
		{"", "9601", "inductor"},
		{"", "GPIO12=1", "both high"},
		{"", send + " GPIO13=0", "left transmit"},
		{"", "GPIO18=0 !GPIO18=1", "reset was low"},
		{"", "8b07060100 " + send, "modulation erratum"},
		{"", "0d073609 " + send, "IQ erratum"},
		{"", "0d08e73f " + send, "over-current"},
		{"", "897f " + send, "image calibration"},
		{"8a01", "", "before SetPacketType"},
		{"897f", send, "calibration since the TCXO"},
		{"98d7da", send, "image calibration"},
		{"0d08d8de", send, "mismatch erratum"},
		{"0d088905", send, "modulation erratum"},
		{"9504070001", send, "amplifier's settings"},
		{"8c000800040100", send, "packet settings"},
		{"9d01", send, "switch in transmit"},
		{"GPIO13=1", send, "switch in transmit"},
	} {
		onRigs(t, c.want, func(r, _ *rig) {
			r.do(strings.Replace(setup, c.leftOut, "", 1) + " " + c.then)
			r.wantViolation(c.want)
		})
	}
}

func TestOnlyWhatAHostCouldNotSeeIsForgiven(t *testing.T) {
	for _, c := range []struct{ fault, then, want string }{
		{"brown-out", "!" + send, ""},
		{"busy stuck high", "!" + send, ""},
		{"brown-out", "8b07040100", ""},
		{"brown-out", send, "SetTx without"},
		{"mosi stuck", "8e0e04", ""},
		{"bus stuck low", "d1", "unknown command"},
	} {
		onRigs(t, c.fault, func(r, _ *rig) {
			r.do(setup)
			r.chip.Inject(c.fault, time.Second)
			r.do(c.then)
			r.wantViolation(c.want)
		})
	}
}

func TestItTakesTheHardwaresTime(t *testing.T) {
	onRigs(t, "tcxo", func(r, _ *rig) {
		const micro = time.Microsecond
		r.do(setup)
		for _, c := range []struct {
			step string
			busy time.Duration
		}{{"897f", 8531 * micro}, {"98d7da", 8531 * micro}, {send, 5336 * micro}, {"8001", 15 * micro}, {send, 305 * micro}} {
			r.do(c.step)
			if r.high("GPIO20") {
				r.Errorf("%s: BUSY rose at once", c.step)
			}
			if waited := r.awaitReady(); waited < c.busy || waited > c.busy+6*micro {
				r.Errorf("%s: BUSY for %v, want %v", c.step, waited, c.busy)
			}
		}
		began := time.Now()
		r.do("!1e0000" + strings.Repeat("00", 247))
		if took := time.Since(began); took != time.Millisecond {
			r.Errorf("250 bytes at 2 MHz took %v", took)
		}
	})
}

func TestItRadiatesWhatItsRegistersSay(t *testing.T) {
	for steps, want := range map[string]phy.DBm{"": 20, "8ef704": -3, "9502020001": 12, "8e1604 0d08e718": 20, "GPIO13=0": -10} {
		onRigs(t, steps, func(r, _ *rig) {
			r.do(setup + " " + steps + " " + send)
			f := r.books()[0]
			testkit.Near(r, "frequency", f.Frequency, 868.1*phy.MHz, 1)
			if f.Power != want || f.End-f.Start != pingAirtime || f.Cut || !r.high("GPIO16") {
				r.Errorf("the air has %+v, and irq is %v", f, r.high("GPIO16"))
			}
		})
	}
	onRigs(t, "until the timeout", func(r, _ *rig) {
		r.do(setup + " 83000280")
		if f := r.books()[0]; !f.Cut || f.End-f.Start != 9800*time.Microsecond || hex.EncodeToString(r.do("12000000")) != "22220200" {
			r.Errorf("the air has %+v, and the interrupts are %x", f, r.do("12000000"))
		}
	})
}

func TestFramesShareOneBuffer(t *testing.T) {
	onRigs(t, "received", func(one, other *rig) {
		other.do(setup + " 8f00fa 0e0000000000 " + listen)
		one.do(setup)
		for range 2 {
			one.do(send)
			one.books()
		}
		if at, start := other.do("13000000")[2:], other.do("1e00000000")[3:]; hex.EncodeToString(at) != "04fe" || string(start) != "ng" {
			other.Errorf("the frame is at %x, and the buffer starts with %q", at, start)
		}
		quality := other.do("1400000000")[2:]
		testkit.Near(other, "RSSI", -float64(quality[0])/2, -114, 1.5)
		testkit.Near(other, "SNR", float64(int8(quality[1]))/4, 0, 1.5)
		other.wantViolation("")
	})
	onRigs(t, "lost in the switch", func(one, other *rig) {
		other.do(setup + " 82ffffff")
		one.do(setup + " " + send)
		if one.books(); other.high("GPIO16") {
			other.Error("it was received")
		}
	})
}

func TestAnAbandonedConnectionDoesNothing(t *testing.T) {
	onRigs(t, "sending", func(r, _ *rig) {
		r.do(setup + " " + send)
		_, err := r.chip.Connect(r.chip.wiring)
		testkit.Mentions(r, err, "in use")
		r.chip.Abandon()
		dead := r.board
		r.board = testkit.Must(r.chip.Connect(r.chip.wiring))
		if dead.Pin("GPIO18").Out(gpio.Low) == nil || dead.Conn.Tx([]byte{0x80, 0}, nil) == nil || dead.Close() == nil {
			r.Error("the dead connection works")
		}
		if !r.high("GPIO13") || r.books()[0].Cut {
			r.Error("the pins or the chip have changed")
		}
	})
}
