package rakmodule

import (
	"fmt"
	"time"
)

// The faults that Inject knows.
const (
	// Reboot cuts off a frame, and brings back the settings in flash.
	Reboot = "reboot"
	// Busy answers every command with AT_BUSY_ERROR.
	Busy = "busy"
	// Hang stops the firmware, which loses its input, until the watchdog reboots it.
	Hang = "hang"
	// Noise changes, drops and adds bytes on their way to the host.
	Noise = "noise"
	// LostDone leaves out the event that ends a frame.
	LostDone = "lost-done"
	// StrayEvents puts an event before the last line of every reply.
	StrayEvents = "stray-events"
	// Unplugged takes away the port and the power.
	Unplugged = "unplugged"
)

const (
	// Noise hits one byte in noiseOdds, and then adds up to longestNoise.
	noiseOdds, longestNoise = 25, 6
	strayRSSI, straySNR     = -110, -3
)

// Faults names those that Inject knows.
func (m *Module) Faults() []string {
	return []string{Reboot, Busy, Hang, Noise, LostDone, StrayEvents, Unplugged}
}

// Inject starts a fault now. All but Reboot last for the given time. It ignores a name that is not among Faults.
func (m *Module) Inject(fault string, lasts time.Duration) {
	m.antenna.Lock()
	defer m.antenna.Unlock()
	m.faultEnds[fault] = max(m.faultEnds[fault], m.antenna.Now()+lasts)
	switch fault {
	case Reboot:
		m.reboot()
	case Hang:
		m.stop()
		m.later(m.faultEnds[Hang]-m.antenna.Now(), m.reboot)
	case Unplugged:
		m.powerOff()
		m.fromHost.cut()
		m.plug(false)
		m.awaitPlug()
	}
}

// awaitPlug looks again when it is due, since a later fault may have prolonged the absence.
func (m *Module) awaitPlug() {
	m.antenna.After(m.faultEnds[Unplugged]-m.antenna.Now(), func() {
		if m.suffers(Unplugged) {
			m.awaitPlug()
			return
		}
		m.plug(true)
		m.reboot()
	})
}

func (m *Module) plug(in bool) {
	if m.host != nil {
		m.host.plug(in)
	}
}

func (m *Module) suffers(fault string) bool {
	end, injected := m.faultEnds[fault]
	return injected && m.antenna.Now() < end
}

func (m *Module) addNoise(data []byte) []byte {
	if !m.suffers(Noise) {
		return data
	}
	var noisy []byte
	for _, b := range data {
		if m.random.IntN(noiseOdds) > 0 {
			noisy = append(noisy, b)
			continue
		}
		for range m.random.IntN(longestNoise + 1) {
			noisy = append(noisy, byte(m.random.Uint32()))
		}
	}
	return noisy
}

func (m *Module) printStrayEvent() {
	if m.suffers(StrayEvents) {
		events := []string{sentEvent, damagedEvent, timeoutEvent, fmt.Sprintf(frameEvent, strayRSSI, straySNR, []byte{byte(m.random.Uint32())})}
		m.print(events[m.random.IntN(len(events))])
	}
}
