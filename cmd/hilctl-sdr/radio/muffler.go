//go:build sdr

package radio

import (
	"time"

	"hilctl/cmd/hilctl-sdr/soapy"
	"hilctl/internal/node/sdr/exchange"
)

// idleTime after its last grant a transmitter is muffled. Raising the gain again may make a burst late,
// which a ping each second should not pay for.
const idleTime = 2 * time.Second

// muffler keeps an idle transmitter at its least gain. SoapySDR has no quick way to switch one off,
// and its oscillator leaks through as a carrier.
type muffler struct {
	channel         soapy.Channel
	fitted, muffled bool
	least, working  float64
	// busyUntil is idleTime after the latest grant, whether or not that was used.
	busyUntil time.Duration
}

func (m *muffler) set(muffled bool) error {
	if !m.fitted || muffled == m.muffled {
		return nil
	}
	gain := m.working
	if muffled {
		gain = m.least
	}
	m.muffled = muffled
	if err := m.channel.SetGain(gain); err != nil {
		return exchange.Unavailable("the SDR refused its transmit gain (%v): replug it", err)
	}
	return nil
}

func (m *muffler) expect(grantEnd time.Duration) { m.busyUntil = grantEnd + idleTime }

func (m *muffler) follow(now time.Duration) error { return m.set(now > m.busyUntil) }
