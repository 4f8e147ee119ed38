// Package loraair is the air that emulated LoRa radios share. Frames take their real time, and
// reach only a receiver that listened with the same settings throughout. It keeps its own books.
package loraair

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"hilctl/internal/lora"
	"hilctl/phy"
)

// Config describes an air. Its functions are called with the air locked.
type Config struct {
	// Nodes names the antennas.
	Nodes []string
	Now   func() time.Duration
	// SNR gives that of a frame sent at 0dBm, or phy.NoSignal. Its times never run backwards.
	SNR  func(from, to int, at time.Duration) phy.DB
	Seed uint64
	// OnFrame, if set, is told of each frame once it has ended.
	OnFrame func(Frame)
	// OnViolation, if set, is told of each.
	OnViolation func(text string)
}

// Air has one lock for itself and all of its radios. Only Lock, Violations and Close may be called without it.
type Air struct {
	sync.Mutex
	config   Config
	random   *rand.Rand
	antennas []*Antenna
	closed   bool

	violations []string
	violated   int
}

// Tuning is what two radios must share to hear each other.
type Tuning struct {
	Frequency phy.Hertz
	lora.Modulation
	SyncWord   uint16
	InvertedIQ bool
}

// Frame is an entry in the air's books.
type Frame struct {
	Node       int
	Start, End time.Duration
	Tuning
	// Power is at the antenna's socket.
	Power phy.DBm
	Bytes int
	// Cut says that it was ended early, and Heard how many radios decoded it.
	Cut   bool
	Heard int
}

// Radio is an emulated one, whose methods lock the air themselves.
type Radio interface {
	// Faults names those that Inject knows.
	Faults() []string
	// Inject starts a fault now. One that is a state ends by itself after the given time.
	Inject(fault string, lasts time.Duration)
}

// New returns a silent air.
func New(c Config) *Air {
	a := &Air{config: c, random: rand.New(rand.NewPCG(c.Seed, uint64(len(c.Nodes))))}
	for node := range c.Nodes {
		a.antennas = append(a.antennas, &Antenna{Air: a, node: node})
	}
	return a
}

// Antenna returns a node's. It needs no lock.
func (a *Air) Antenna(node int) *Antenna { return a.antennas[node] }

// Now returns the air's time.
func (a *Air) Now() time.Duration { return a.config.Now() }

// After does work with the air locked, once so much time has passed, unless it is cancelled first.
func (a *Air) After(wait time.Duration, work func()) (cancel func()) {
	cancelled := false
	timer := time.AfterFunc(wait, func() {
		a.Lock()
		defer a.Unlock()
		if !cancelled && !a.closed {
			work()
		}
	})
	return func() {
		cancelled = true
		timer.Stop()
	}
}

// Violations returns the first few things that hosts did which a real radio would not forgive, and how many there were.
func (a *Air) Violations() (first []string, count int) {
	a.Lock()
	defer a.Unlock()
	return slices.Clone(a.violations), a.violated
}

// Violate books what the antenna's host did wrong.
func (n *Antenna) Violate(format string, args ...any) {
	const mostKept = 20
	text := fmt.Sprintf("node %q: ", n.config.Nodes[n.node]) + fmt.Sprintf(format, args...)
	if n.violated++; n.violated > mostKept {
		return
	}
	if n.violations = append(n.violations, text); n.config.OnViolation != nil {
		n.config.OnViolation(text)
	}
}

// Close books the frames that are still on the air, and ends all timers.
func (a *Air) Close() {
	a.Lock()
	defer a.Unlock()
	for _, n := range a.antennas {
		n.Idle()
	}
	a.closed = true
}
