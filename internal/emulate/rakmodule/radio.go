package rakmodule

import (
	"encoding/hex"
	"fmt"
	"math"
	"time"

	"hilctl/internal/emulate/loraair"
	"hilctl/phy"
)

// The arguments of AT+PRECV. The others are milliseconds.
const (
	stopListening  = 0
	listenAndSend  = 65533
	listenOnly     = 65534
	listenForOne   = 65535
	shortestWindow = 15
)

const (
	// longestPayload is one more than a frame holds. The firmware takes it, and its length wraps to zero.
	longestPayload = 256
	// An event is printed this long after its cause.
	shortestEvent, longestEvent = 100 * time.Microsecond, time.Millisecond

	sentEvent, damagedEvent, timeoutEvent = "+EVT:TXP2P DONE\r\n", "+EVT:RXP2P RECEIVE ERROR\r\n", "+EVT:RXP2P RECEIVE TIMEOUT\r\n"
	frameEvent                            = "+EVT:RXP2P:%d:%d:%X\r\n"
)

// radioBusy is one state to the firmware, which does not tell sending from listening.
func (m *Module) radioBusy() bool { return m.ram.sending || m.ram.window != stopListening }

func (m *Module) send(r request) (verdict string) {
	if len(r.arguments) != 1 {
		return paramError
	}
	payload, err := hex.DecodeString(r.arguments[0])
	if err != nil || len(payload) == 0 || len(payload) > longestPayload {
		return paramError
	}
	if m.radioBusy() && m.ram.window != listenAndSend {
		return busyError
	}
	for _, name := range []string{workMode, encrypts, sensesCarrier, fixedLength} {
		if value := m.flash.switches[name]; value != 0 {
			m.antenna.Violate("a frame was sent with %s=%d, which changes its time on air", name, value)
		}
	}
	life := m.life
	m.ram.sending = true
	m.antenna.Transmit(m.tuning(), phy.DBm(m.present()[power])+phy.DBm(m.amplifier), payload[:len(payload)%longestPayload], func() {
		if m.life == life {
			m.sent()
		}
	})
	return ok
}

func (m *Module) sent() {
	m.ram.sending = false
	if !m.suffers(LostDone) {
		m.announce(sentEvent)
	}
	if m.ram.window == listenAndSend {
		m.listen()
	}
}

func (m *Module) announce(event string) {
	m.later(m.between(shortestEvent, longestEvent), func() { m.print(event) })
}

func (m *Module) receive(r request) (verdict string) {
	if r.asks() {
		state := "P2P_RX_OFF\r\n"
		if m.radioBusy() {
			state = "P2P_RX_ON\r\n"
		}
		m.print(state)
		return ok
	}
	window, valid := r.number(decimal)
	if !valid || window > listenForOne {
		return paramError
	}
	if window != stopListening && m.ram.window >= listenAndSend {
		m.print("P2P_RX_ON already\r\n")
		return busyError
	}
	m.standBy()
	if window == stopListening {
		return ok
	}
	m.ram.window = window
	m.listen()
	if window < listenAndSend {
		m.ram.closeWindow = m.later(time.Duration(max(window, shortestWindow))*time.Millisecond, func() {
			m.standBy()
			m.announce(timeoutEvent)
		})
	}
	return ok
}

// standBy ends listening, and cuts off a frame without an event.
func (m *Module) standBy() {
	if m.ram.closeWindow != nil {
		m.ram.closeWindow()
	}
	m.ram.sending, m.ram.window, m.ram.closeWindow = false, stopListening, nil
	m.antenna.Idle()
}

func (m *Module) listen() {
	// Such a receiver reads no ordinary frame.
	if m.flash.switches[workMode] == fsk || m.flash.switches[fixedLength] != 0 || m.flash.switches[encrypts] != 0 {
		return
	}
	m.antenna.Listen(m.tuning(), m.hear)
}

func (m *Module) hear(r loraair.Reception) {
	if !m.awake {
		return
	}
	if r.Damaged {
		m.announce(damagedEvent)
	} else {
		m.announce(fmt.Sprintf(frameEvent, int(math.Round(float64(r.RSSI))), int(math.Round(float64(r.SNR))), r.Payload))
	}
	switch {
	case m.ram.window != listenAndSend && m.ram.window != listenOnly:
		m.standBy()
	case m.flash.switches[symbolTimeout] != 0:
		// A symbol timeout makes the radio stop after one frame, unknown to the firmware.
		m.antenna.Idle()
	}
}
