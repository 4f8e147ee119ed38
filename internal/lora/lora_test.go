package lora

import (
	"encoding/csv"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestTimeOnAirIsSemtechs(t *testing.T) {
	file := testkit.Must(os.Open(testkit.Shared(t, "data/sx126x/airtime.csv")))
	defer func() { testkit.OK(t, file.Close()) }()
	rows := testkit.Must(csv.NewReader(file).ReadAll())[1:]
	for _, row := range rows {
		number := func(i int) int { return testkit.Must(strconv.Atoi(strings.TrimPrefix(row[i], "4/"))) }
		m := NewModulation(number(0), phy.Hertz(number(1))*phy.KHz)
		if m.CodingRate = number(2) - 4; m.SF < 7 {
			m.Preamble = 12
		}
		if got := m.Airtime(number(4)); got != time.Duration(number(5))*time.Microsecond || m.LowDataRate != (number(3) == 1) {
			t.Errorf("%v: %+v lasts %v", row, m, got)
		}
	}
	if len(rows) < 384 {
		t.Errorf("there are only %d rows", len(rows))
	}
}

func TestTimeOnAirAtTheEndsOfTheTable(t *testing.T) {
	for _, c := range []struct{ sf, bytes, microseconds int }{{7, 16, 51456}, {7, 255, 399616}, {11, 64, 1560576}, {12, 1, 827392}, {12, 255, 9019392}} {
		if got := NewModulation(c.sf, 125*phy.KHz).Airtime(c.bytes); got.Microseconds() != int64(c.microseconds) {
			t.Errorf("%+v lasts %v", c, got)
		}
	}
}

func TestRoomIsTheMostThatFitsByBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		plan := Plan{Bandwidths[random.IntN(3)], Typical([]Kind{SX1262, RAK3172}[random.IntN(2)]).Pace(), []int{7 + random.IntN(6)}}
		m, length := plan.Modulation(0), time.Duration(random.Float64()*random.Float64()*float64(20*time.Second))
		best := 0
		for frames := 1; frames <= MaxFrames; frames++ {
			for bytes := 1; bytes <= MaxFrameBytes-HeaderBytes && plan.Pace.Length(m, frames, bytes) <= length; bytes++ {
				best = max(best, frames*bytes)
			}
		}
		frames, bytes := plan.Pace.Room(m, length)
		if frames*bytes != best || frames > 0 && plan.Pace.Length(m, frames, bytes) > length {
			t.Errorf("%+v in %v: %d frames of %d bytes, and %d fit", plan, length, frames, bytes, best)
		}
		if full := plan.Airtime(0, length, best); full != time.Duration(frames)*m.Airtime(bytes+HeaderBytes) || best > 0 && plan.Airtime(0, length, 1) != m.Airtime(1+HeaderBytes) {
			t.Errorf("%+v in %v: a full burst lasts %v", plan, length, full)
		}
	}
	if n := testkit.Allocations(func() { Typical(SX1262).Pace().Room(NewModulation(7, 500*phy.KHz), time.Minute) }); n > 0 {
		t.Errorf("Room allocates %v times", n)
	}
}

func TestAddressesNameTheWholeBoard(t *testing.T) {
	for text, want := range map[string]Address{
		"rak3172:///dev/ttyUSB0":                       {Kind: RAK3172, Port: "/dev/ttyUSB0", Speed: 115200},
		"rak3172:///dev/ttyS0?baud=9600&amplifier=8dB": {Kind: RAK3172, Port: "/dev/ttyS0", Speed: 9600, Amplifier: 8},
		"sx1262://SPI0.0?busy=20&reset=gpio18":         {Kind: SX1262, Port: "SPI0.0", Speed: 2e6, Busy: "GPIO20", Reset: "GPIO18", DIO2Switch: true},
		"sx1262://SPI1.0?busy=1&reset=2&txen=3&rxen=4": {Kind: SX1262, Port: "SPI1.0", Speed: 2e6, Busy: "GPIO1", Reset: "GPIO2", TxEnable: "GPIO3", RxEnable: "GPIO4"},
		"sx1262://SPI0.0?busy=20&reset=18&cs=21&irq=16&rxen=6&switch=dio2&tcxo=1.8V&regulator=ldo&speed=8MHz": {
			Kind: SX1262, Port: "SPI0.0", Speed: 8e6, Busy: "GPIO20", Reset: "GPIO18", ChipSelect: "GPIO21", IRQ: "GPIO16", RxEnable: "GPIO6", DIO2Switch: true, TCXO: 1.8, LDO: true,
		},
	} {
		if got, err := ParseAddress(text); err != nil || got != want {
			t.Errorf("%s is %+v, %v", text, got, err)
		}
	}
	const board = "sx1262://SPI0.0?busy=GPIO20&reset=GPIO18&"
	for text, cure := range map[string]string{
		"sx1262://SPI0.0": "busy and reset", "sx1262:SPI0.0": "write it like", "rak3172://": "rak3172:///dev/ttyUSB0", "rak3172:///dev/x?busy=1": "no setting",
		board + "tcxo=5V": "1.8", board + "cs=20": "GPIO20 is named twice", board + "bussy=1": "did you mean busy", board + "switch=pins": "txen or rxen",
		board + "amplifier=8": "no unit", board + "amplifier=-3dB": "0dB to", board + "speed=20MHz": "16MHz", board + "irq=": "one value", board + "busy=3": "one value",
		"rak3172://dev/ttyS0": "rak3172:///dev/ttyS0", "rak3172:///dev/x?baud=0": "4800", board + "regulator=x": "ldo or dcdc",
	} {
		_, err := ParseAddress(text)
		testkit.Mentions(t, err, cure)
	}
}

func FuzzParseAddress(f *testing.F) {
	f.Add("sx1262://SPI0.0?busy=20&reset=18&cs=21&tcxo=1.8V&speed=8MHz&amplifier=7.5dB", 14.0)
	f.Add("rak3172:///dev/ttyUSB0?baud=9600", 4.9)
	f.Fuzz(func(t *testing.T, text string, power float64) {
		a, err := ParseAddress(text)
		if err != nil || !(power > -100 && power < 100) {
			return
		}
		if dBm, _ := a.ChipDBm(phy.DBm(power)); !IsAddress(text) || a.Pace().PerByte <= 0 || float64(dBm)+float64(a.Amplifier) > power+1e-5 {
			t.Errorf("%+v sends %v dBm at %d", a, power, dBm)
		}
	})
}

func TestEachChannelHasItsSubBandsLaw(t *testing.T) {
	for _, c := range []struct {
		region    Region
		kHz, wide phy.Hertz
		allowance time.Duration
		// power goes into an antenna of 9 dBi.
		power   phy.DBm
		refusal string
	}{
		{EU868, 864_000, 125, 3600 * time.Millisecond, 7.15, ""}, {EU868, 867_900, 125, 36 * time.Second, 7.15, ""}, {EU868, 868_300, 500, 36 * time.Second, 7.15, ""},
		{EU868, 869_000, 125, 3600 * time.Millisecond, 7.15, ""}, {EU868, 869_525, 250, 360 * time.Second, 20.15, ""}, {EU868, 869_850, 125, 36 * time.Second, 7.15, ""},
		{EU868, 868_000, 125, 0, 0, "one sub-band"}, {EU868, 869_525, 500, 0, 0, "869.525MHz does not"}, {EU868, 869_300, 125, 0, 0, "869.4-869.65MHz (10%)"}, {EU868, 915_000, 125, 0, 0, "sub-band"},
		{US915, 902_250, 500, 0, 23, ""}, {US915, 915_000, 125, 0, 0, "must hop"}, {US915, 915_000, 250, 0, 0, "bandwidth: 500kHz"}, {US915, 927_800, 500, 0, 0, "902-928MHz"},
	} {
		law, err := c.region.LawOn(Channel{c.kHz * phy.KHz, c.wide * phy.KHz})
		if c.refusal != "" {
			testkit.Mentions(t, err, c.refusal)
		} else if testkit.Near(t, "the power", law.HighestPower(9), c.power, 1e-9); err != nil || law.Allowance() != c.allowance {
			t.Errorf("%+v: %+v, %v", c, law, err)
		}
	}
	testkit.Near(t, "the power into a small antenna", usBand.HighestPower(0), 26, 0)
}
