package rakmodule

import (
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"hilctl/internal/emulate/loraair"
	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const tune = "AT+P2P=868100000:7:125:0:8:14:1"

// desk is two modules with a person at each.
type desk struct {
	t       *testing.T
	air     *loraair.Air
	modules [2]*Module
	lines   [2]*Line
	frames  []loraair.Frame
}

func newDesk(t *testing.T) *desk {
	d, began := &desk{t: t}, time.Now()
	d.air = loraair.New(loraair.Config{
		Nodes: []string{"a", "b"}, Now: func() time.Duration { return time.Since(began) },
		SNR:     func(int, int, time.Duration) phy.DB { return 0 },
		OnFrame: func(f loraair.Frame) { d.frames = append(d.frames, f) },
	})
	for node, serial := range []string{"2a", "2b"} {
		d.modules[node] = New(d.air.Antenna(node), lora.Address{Speed: 115200, Amplifier: 3}, serial)
	}
	t.Cleanup(d.air.Close)
	return d
}

func atDesk(t *testing.T, test func(*desk)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(t)
		d.connect(0)
		d.connect(1)
		test(d)
	})
}

func (d *desk) connect(node int) {
	d.lines[node] = testkit.Must(d.modules[node].Connect(lora.Address{}))
}

func (d *desk) write(node int, text string) { testkit.OK(d.t, d.lines[node].Write([]byte(text))) }

// read returns what comes within a time.
func (d *desk) read(node int, within time.Duration) string {
	time.Sleep(within)
	data := make([]byte, unreadBytes)
	return string(data[:testkit.Must(d.lines[node].Read(d.t.Context(), data, 0))])
}

func (d *desk) expect(node int, line string, reply ...string) {
	d.t.Helper()
	d.write(node, line+"\r\n")
	if got, want := d.read(node, 15*time.Millisecond), strings.Join(append(reply, ""), "\r\n"); got != want {
		d.t.Errorf("%q gave %q, want %q", line, got, want)
	}
}

func (d *desk) books() []loraair.Frame {
	time.Sleep(time.Minute)
	d.air.Lock()
	defer d.air.Unlock()
	return d.frames
}

func (d *desk) violations() int {
	_, count := d.air.Violations()
	return count
}

func TestAPersonsCommands(t *testing.T) {
	atDesk(t, func(d *desk) {
		d.expect(0, "at", "OK")
		d.expect(0, "")
		d.expect(0, "ATX\x7f", "\b \bOK")
		d.expect(0, "AT+NOPE", "AT_COMMAND_NOT_FOUND")
		d.expect(0, "AT+PSF?", "AT+PSF: emulated", "OK")
		d.expect(0, "AT+VER=?", "AT+VER=RUI_4.1.1_RAK3172-E", "OK")
		d.expect(0, "AT+VER", "AT_PARAM_ERROR")
		d.expect(0, "AT+UID=?", "AT+UID=2a", "OK")
		d.expect(0, "AT+BAUD=?", "AT+BAUD=115200", "OK")
		d.expect(0, "AT+SYNCWORD=?", "AT+SYNCWORD=1424", "OK")
		d.expect(0, "AT+P2P=?", "AT+P2P=861000000:10:0:3:12:22", "OK")
		d.expect(0, tune, "OK")
		d.expect(0, "AT+P2P=?", "AT+P2P=868100000:7:0:0:8:14", "OK")
		d.expect(0, "AT+PSF=?", "AT+PSF=10", "OK")
		for _, bad := range []string{"AT+PSF=13", "AT+PSEND=", "AT+PSEND=ABC", "AT+PSEND=AG", "AT+PRECV=65536", "AT+P2P=433000000:7:125:0:8:14:1", tune + "1"} {
			d.expect(0, bad, "AT_PARAM_ERROR")
		}
		d.expect(0, "AT+PRECV=65534", "OK")
		d.expect(0, "AT+PRECV=?", "P2P_RX_ON", "OK")
		d.expect(0, "AT+PRECV=65533", "P2P_RX_ON already", "AT_BUSY_ERROR")
		d.expect(0, tune, "P2P_RX_ON already, please disable P2P RX before setting.", "AT_BUSY_ERROR")
		d.expect(0, "AT+PSEND=AB", "AT_BUSY_ERROR")
		d.expect(0, "AT+PRECV=0", "OK")
		d.expect(0, "AT+PRECV=1", "OK")
		testkit.Contains(t, d.read(0, time.Second), "+EVT:RXP2P RECEIVE TIMEOUT\r\n")
		d.expect(0, "ATZ")
		testkit.Contains(t, d.read(0, time.Second), "RAKwireless", "Current Work Mode: LoRa P2P.\r\n")
		testkit.OK(t, d.modules[0].Prepare("ATE", "AT+NWM=1"))
		d.expect(0, "AT+PRECV=0", "AT+PRECV=0\n\rAT_MODE_NO_SUPPORT")
		testkit.Mentions(t, d.modules[0].Prepare("AT+CAD=1"), "AT_MODE_NO_SUPPORT")
		if d.violations() > 0 || len(d.books()) > 0 {
			t.Error(d.air.Violations())
		}
	})
}

func TestWhatWritesFlashIsAViolation(t *testing.T) {
	for _, line := range []string{
		"AT+PSF=10", "AT+PTP=22", "AT+PFREQ=868100000", "AT+PBW=0", "AT+PCR=0", "AT+PPL=8", "AT+TXOUTPUTPOWER=14",
		"AT+P2P=861000000:10:0:3:12:22", "AT+P2P=868100000:7:125:0:8:14:0", "AT+P2P=868100000:7:125:0:8:23:1", "AT+P2P=433000000:7:125:0:8:14:1",
		"AT+NWM=0", "AT+NWM=1", "AT+SYNCWORD=1424", "AT+ENCRY=0", "AT+CAD=0", "AT+IQINVER=0", "AT+LPM=0", "AT+BAUD=9600", "ATE", "ATR",
	} {
		atDesk(t, func(d *desk) {
			d.write(0, line+"\r")
			if d.read(0, time.Second); d.violations() != 1 {
				t.Errorf("%s made %d violations", line, d.violations())
			}
		})
	}
}

func TestOldFirmware(t *testing.T) {
	atDesk(t, func(d *desk) {
		d.modules[0].UseOldFirmware()
		for violations, line := range []string{tune, "AT+P2P=868100000:7:125:0:8:1!"} {
			if d.expect(0, line, "AT_PARAM_ERROR"); d.violations() != violations {
				t.Errorf("%s made %d violations", line, d.violations())
			}
		}
	})
}

func TestSendingWithSettingsThatChangeTheAirtimeIsAViolation(t *testing.T) {
	for _, line := range []string{"AT+ENCRY=1", "AT+CAD=1", "AT+FIXLENGTHPAYLOAD=1", "AT+NWM=2"} {
		atDesk(t, func(d *desk) {
			testkit.OK(t, d.modules[0].Prepare(line))
			if d.expect(0, "AT+PSEND=AB", "OK"); d.violations() != 1 {
				t.Errorf("%s made %d violations", line, d.violations())
			}
		})
	}
}

func TestItRadiatesItsPresentSettings(t *testing.T) {
	atDesk(t, func(d *desk) {
		d.expect(0, tune, "OK")
		d.expect(0, "AT+PSEND=AB", "OK")
		d.modules[0].Inject(Reboot, 0)
		d.read(0, time.Second)
		d.expect(0, "AT+PSEND=AB", "OK")
		d.expect(0, "AT+PSEND=AB", "AT_BUSY_ERROR")
		d.expect(0, "AT+PRECV=0", "OK")
		f := d.books()
		if len(f) != 2 || !f[0].Cut || f[0].Frequency != 868.1e6 || f[0].Power != 17 || !f[1].Cut || f[1].Frequency != 861e6 || f[1].Power != 25 {
			t.Errorf("the books have %+v", f)
		}
	})
}

func TestFramesTakeTheirTimeOnBothWires(t *testing.T) {
	atDesk(t, func(d *desk) {
		digits, byteTime := strings.Repeat("C3", 255), time.Second/11520
		d.expect(0, tune, "OK")
		d.expect(1, tune, "OK")
		d.expect(1, "AT+PRECV=65535", "OK")
		start := d.air.Now()
		d.write(0, "AT+PSEND="+digits+"\r\n")
		event, data := "", make([]byte, 1000)
		for !strings.HasSuffix(event, "\n") {
			event += string(data[:testkit.Must(d.lines[1].Read(d.t.Context(), data, time.Minute))])
		}
		end, f := d.air.Now(), d.books()[0]
		if f.Start-start < 520*byteTime || end-f.End < time.Duration(len(event))*byteTime {
			t.Errorf("the wires took only %v and %v", f.Start-start, end-f.End)
		}
		if !regexp.MustCompile(`^\+EVT:RXP2P:-10\d:[56]:` + digits + "\r\n$").MatchString(event) {
			t.Errorf("the event is %q", event)
		}
		testkit.Contains(t, d.read(0, 0), "OK\r\n+EVT:TXP2P DONE\r\n")
		d.expect(1, "AT+PRECV=?", "P2P_RX_OFF", "OK")
	})
}

func TestFaults(t *testing.T) {
	const lasts = 2 * time.Second
	checks := map[string]func(*desk){
		Reboot: func(d *desk) { d.expect(0, "AT") },
		Busy:   func(d *desk) { d.expect(0, "AT+PSEND=AB", "AT_BUSY_ERROR") },
		Hang: func(d *desk) {
			d.write(0, "AT+PSEND=AB\r\nAT+PSEND=AB")
			if got := d.read(0, lasts); got != "" {
				t.Errorf("a hung module said %q", got)
			}
		},
		Noise: func(d *desk) {
			d.write(0, strings.Repeat("AT\r", 50))
			if got := d.read(0, time.Second); got == strings.Repeat("OK\r\n", 50) || !strings.Contains(got, "OK") {
				t.Errorf("the noisy replies are %q", got)
			}
		},
		LostDone: func(d *desk) {
			d.expect(0, "AT+PSEND=AB", "OK")
			if got := d.read(0, time.Second); got != "" {
				t.Errorf("it said %q", got)
			}
		},
		StrayEvents: func(d *desk) {
			d.write(0, "AT\r")
			testkit.Contains(t, d.read(0, time.Second), "+EVT:", "\r\nOK\r\n")
		},
		Unplugged: func(d *desk) {
			testkit.Mentions(t, d.lines[0].Write([]byte("AT\r")), "gone")
			d.modules[0].Inject(Unplugged, 2*lasts)
			time.Sleep(lasts + time.Second)
			_, err := d.modules[0].Connect(lora.Address{})
			testkit.Mentions(t, err, "missing")
			time.Sleep(lasts)
			d.connect(0)
		},
	}
	for _, fault := range new(Module).Faults() {
		atDesk(t, func(d *desk) {
			d.modules[0].Inject(fault, lasts)
			checks[fault](d)
			d.read(0, lasts+time.Second)
			d.expect(0, "AT", "OK")
		})
	}
}

func TestAnAbandonedLineLeavesTheModuleAsItIs(t *testing.T) {
	atDesk(t, func(d *desk) {
		_, err := d.modules[0].Connect(lora.Address{})
		testkit.Mentions(t, err, "busy")
		d.write(0, "AT+PSEND=AABB")
		killed := d.lines[0]
		time.AfterFunc(time.Microsecond, d.modules[0].Abandon)
		_, err = killed.Read(d.t.Context(), make([]byte, 1), time.Hour)
		testkit.Mentions(t, err, "gone")
		d.connect(0)
		testkit.Mentions(t, killed.Write([]byte("!")), "gone")
		testkit.OK(t, killed.Close())
		d.expect(0, "", "OK")
		if f := d.books(); len(f) != 1 || f[0].Bytes != 2 {
			t.Errorf("the books have %+v", f)
		}
	})
}
