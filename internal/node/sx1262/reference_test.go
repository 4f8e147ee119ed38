package sx1262

import (
	"bytes"
	"encoding/csv"
	"encoding/hex"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// scriptedBus records transfers. It ends each with the next of its answers, and gives a status before that.
type scriptedBus struct {
	spi.Conn
	sent, answers [][]byte
}

func (s *scriptedBus) Tx(mosi, miso []byte) error {
	const inStandbyXOSC = 0x32
	copy(miso, bytes.Repeat([]byte{inStandbyXOSC}, len(miso)))
	if turn := len(s.sent); turn < len(s.answers) {
		copy(miso[len(miso)-len(s.answers[turn]):], s.answers[turn])
	}
	s.sent = append(s.sent, slices.Clone(mosi))
	return nil
}

// unusedRows names the operations of spi.csv that the driver has no use for. It uses them all.
var unusedRows []string

// perform does an operation of spi.csv, and reports whether the driver read the answer as the row says.
func perform(c *chip, operation, meaning string) (agrees, known bool) {
	var n, m, slow int
	is := func(format string, into ...any) bool {
		_, err := fmt.Sscanf(operation+"$", format+"$", into...)
		return err == nil
	}
	switch {
	case is("standby on the RC clock"):
		c.standby(onRCClock)
	case is("standby on the crystal"):
		c.standby(onOscillator)
	case is("DC-DC regulator"):
		c.useDCDC(true)
	case is("packet type LoRa"):
		c.useLoRa()
	case is("TCXO 1.8 V, 5 ms"):
		c.useTCXO(1.8)
	case is("calibrate all"):
		c.calibrate()
	case is("DIO2 drives the antenna switch"):
		c.useDIO2Switch()
	case is("image calibration %d to %d MHz", &n, &m):
		c.calibrateImage(lora.Channel{Frequency: phy.Hertz(n+m) / 2 * phy.MHz, Bandwidth: 125 * phy.KHz})
	case is("frequency %d Hz", &n):
		c.setFrequency(phy.Hertz(n))
	case is("amplifier for 22 dBm"):
		c.useFullAmplifier()
	case is("power %d dBm, ramp 200 us", &n):
		c.setPower(n)
	case is("antenna mismatch erratum"):
		c.tolerateMismatch()
	case is("modulation SF%d, %d kHz, 4/5, low data rate %d", &n, &m, &slow):
		c.setModulation(lora.NewModulation(n, phy.Hertz(m)*phy.KHz))
	case is("packet of %d bytes, preamble 8, explicit header, CRC, normal IQ", &n):
		c.setPacket(lora.NewModulation(7, 125*phy.KHz), n)
	case is("private sync word"):
		c.setSyncWord()
	case is("buffer bases 0 and 0"):
		c.useWholeBuffer()
	case is("write 'ping' at offset 0"):
		c.writeFrame(ping)
	case is("sent, received, header error, CRC error and timeout on DIO1"):
		c.enableInterrupts()
	case is("clear those"):
		c.clearInterrupts(irqAll)
	case is("send, timeout %d ms", &n):
		c.startSending(time.Duration(n) * time.Millisecond)
	case is("receive continuously"):
		c.startReceiving(untilStandby)
	case is("packet status"):
		rssi, snr := c.readQuality()
		// Semtech's driver rounds RSSI down, and SNR to the nearest dB.
		return meaning == fmt.Sprintf("RSSI %v dBm; SNR %v dB", math.Floor(float64(rssi)), math.Floor(float64(snr)+0.5)), true
	case is("receive buffer"):
		length, offset := c.locateFrame()
		return meaning == fmt.Sprintf("%d bytes at offset %d", length, offset), true
	case is("read %d bytes at offset %d", &n, &m):
		return bytes.Equal(c.readFrame(n, byte(m)), ping), true
	case is("interrupt status"):
		return meaning == "received with a CRC error" && c.readInterrupts() == irqReceived|irqCRCError, true
	case is("device errors"):
		c.checkDeviceErrors()
		return meaning != "" && strings.Contains(fmt.Sprint(c.err), meaning), true
	default:
		return false, false
	}
	return meaning == "" && c.err == nil, true
}

func TestBytesOnTheBusEqualThoseOfSemtechsDriver(t *testing.T) {
	text := testkit.Must(os.ReadFile(testkit.Shared(t, "data/sx126x/spi.csv")))
	rows := testkit.Must(csv.NewReader(bytes.NewReader(text)).ReadAll())[1:]
	unhex := func(text string) []byte { return testkit.Must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))) }
	var unused []string
	for _, row := range rows {
		transfers, meaning, _ := strings.Cut(row[1], " = ")
		bus := new(scriptedBus)
		var want [][]byte
		for transfer := range strings.SplitSeq(transfers, "|") {
			sent, answer, _ := strings.Cut(transfer, "<")
			bus.answers = append(bus.answers, unhex(answer))
			want = append(want, append(unhex(sent), make([]byte, len(unhex(answer)))...))
		}
		c := &chip{clock: clock{ctx: t.Context(), now: func() time.Duration { return 0 }}, expected: anyMode}
		c.board, c.busy = &Board{Conn: bus}, gpio.INVALID
		if agrees, known := perform(c, row[0], meaning); !known {
			unused = append(unused, row[0])
		} else if !agrees || !slices.EqualFunc(bus.sent, want, bytes.Equal) {
			t.Errorf("%s: sent % x, want % x; the answer was read as %q: %v (%v)", row[0], bus.sent, want, meaning, agrees, c.err)
		}
	}
	if len(rows) == 0 || !slices.Equal(unused, unusedRows) {
		t.Errorf("of %d rows, these are not compared: %q", len(rows), unused)
	}
	t.Logf("%d of %d rows were compared", len(rows)-len(unused), len(rows))
}
