// Package rakmodule emulates a RAK3172 with its stock AT firmware, RUI3, on an emulated air.
//
// Replies, limits and buffers follow RAKWireless/RAK-STM32-RUI. That gives no times, so those
// here are assumptions. A command that would write flash is carried out, and booked as a violation.
package rakmodule

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"time"

	"hilctl/internal/emulate/loraair"
	"hilctl/internal/lora"
	"hilctl/phy"
)

const (
	currentVersion, oldVersion = "RUI_4.1.1_RAK3172-E", "RUI_4.0.6_RAK3172-E"
	blankUID                   = "000000000000000000000000"
	shortestBoot, longestBoot  = 20 * time.Millisecond, 400 * time.Millisecond
)

// Module is one RAK3172(H), set up for LoRa P2P on the private sync word. Its methods lock the air themselves.
type Module struct {
	antenna   *loraair.Antenna
	amplifier phy.DB
	baud      int64
	uid       string
	random    *rand.Rand

	old, lowBand bool
	flash        flash
	// preparing is set while flash may be written without a violation.
	preparing bool

	host             host
	fromHost, toHost wire

	// life counts the firmware's stops, each of which voids what it had under way.
	life       int
	awake      bool
	awakeSince time.Duration
	ram        ram

	faultEnds map[string]time.Duration
}

// ram is what a reboot loses.
type ram struct {
	console
	// settings is nil while those in flash apply.
	settings *settings
	sending  bool
	// window is the argument of the AT+PRECV in force, or 0.
	window      int
	closeWindow func()
}

// host is whatever is at the other end of the serial line. It is called with the air locked.
type host interface {
	deliver(data []byte)
	plug(in bool)
}

// New returns a module that has booted. Wiring gives its baud rate and amplifier.
// Serial is what AT+UID=? answers, and seeds its delays.
func New(antenna *loraair.Antenna, wiring lora.Address, serial string) *Module {
	seed := fnv.New64()
	_, _ = seed.Write([]byte(serial)) // a hash never fails
	m := &Module{
		antenna: antenna, amplifier: wiring.Amplifier, baud: cmp.Or(wiring.Speed, factoryBaud), uid: cmp.Or(serial, blankUID),
		random: rand.New(rand.NewPCG(seed.Sum64(), 0)), flash: preparedFlash(), awake: true, faultEnds: map[string]time.Duration{},
	}
	m.fromHost = newWire(antenna.Air, m.baud, m.arrive)
	m.toHost = newWire(antenna.Air, m.baud, m.reachHost)
	return m
}

// Prepare carries out commands as an owner would have before the run, so that writing flash is no violation.
// AT+NWM=1 makes a module in LoRaWAN mode, and ATE one that echoes.
func (m *Module) Prepare(lines ...string) error {
	m.antenna.Lock()
	defer m.antenna.Unlock()
	m.preparing = true
	defer func() { m.preparing = false }()
	for _, line := range lines {
		if verdict := m.execute(line); verdict != ok {
			return fmt.Errorf("%q was answered with %s", line, verdict)
		}
	}
	return nil
}

// UseOldFirmware gives it a version whose AT+P2P has no seventh field.
func (m *Module) UseOldFirmware() {
	m.antenna.Lock()
	defer m.antenna.Unlock()
	m.old = true
}

// UseLowBand makes it a RAK3172(L), which tunes up to 600 MHz instead of from there.
func (m *Module) UseLowBand() {
	m.antenna.Lock()
	defer m.antenna.Unlock()
	m.lowBand, m.flash.settings[frequency] = true, lowBandFrequency
}

// later does work after a while, unless the firmware has stopped meanwhile.
func (m *Module) later(wait time.Duration, work func()) (cancel func()) {
	life := m.life
	return m.antenna.After(wait, func() {
		if m.life == life {
			work()
		}
	})
}

func (m *Module) between(shortest, longest time.Duration) time.Duration {
	return shortest + time.Duration(m.random.Int64N(int64(longest-shortest)))
}

// stop halts the processor. The radio goes on with a frame that it has begun.
func (m *Module) stop() {
	m.toHost.cut()
	m.life++
	m.awake, m.ram = false, ram{}
}

func (m *Module) powerOff() {
	m.stop()
	m.antenna.Idle()
}

func (m *Module) reboot() {
	m.powerOff()
	if m.suffers(Unplugged) {
		return
	}
	m.later(m.between(shortestBoot, longestBoot), func() {
		m.awake, m.awakeSince = true, m.antenna.Now()
		m.print("\r\nRAKwireless RAK3172-E Example\r\n------------------------------------------------------\r\n")
		m.print("Current Work Mode: " + modeNames[m.flash.switches[workMode]] + ".\r\n")
	})
}
