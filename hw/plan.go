package hw

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"hilctl/control"
	wire "hilctl/firmware_iface"
	"hilctl/phy"
)

// Radio is one device and the links that it serves.
type Radio struct {
	Address Address
	// Links holds the problem's index for each of the radio's own link numbers, or -1 for an unused one.
	Links []int
}

// Group gathers the links that share an address into radios. A link with a nil address has no radio.
func Group(addresses []*Address) []Radio {
	var radios []Radio
	places := map[string]int{}
	// Links that name their number go first, and the others fill the gaps in order.
	for _, numbered := range []bool{true, false} {
		for link, a := range addresses {
			if a == nil {
				continue
			}
			if _, known := places[a.String()]; !known {
				places[a.String()] = len(radios)
				radios = append(radios, Radio{Address: *a})
			}
			if r := &radios[places[a.String()]]; numbered == (a.Link >= 0) {
				r.serve(link, a.Link)
			}
		}
	}
	return radios
}

func (r *Radio) serve(link, number int) {
	if number < 0 {
		if number = slices.Index(r.Links, -1); number < 0 {
			number = len(r.Links)
		}
	}
	for len(r.Links) <= number {
		r.Links = append(r.Links, -1)
	}
	r.Links[number] = link
}

// BusTime returns how long a slot's poll and report, and its grant, take on the radio's wire.
func (r Radio) BusTime(p *control.Problem) (exchange, grant time.Duration, err error) {
	report := wire.NewReport()
	if !report.Shape(len(r.Links), p.Channels(), true) {
		return 0, 0, fmt.Errorf("%v serves %d links on %d channels, and their report does not fit in a frame: spread them over more radios",
			r.Address, len(r.Links), p.Channels())
	}
	grants := &wire.Grant{Links: make([]wire.LinkGrant, min(len(r.Links), p.MaxGrants()))}
	poll, reply, push := wire.WireBytes(&wire.Poll{}), wire.WireBytes(report), wire.WireBytes(grants)
	perByte := r.Address.byteTime()
	if r.Address.Scheme == "spi" {
		transfers := func(bytes int) time.Duration { return time.Duration((bytes + spiTransfer - 1) / spiTransfer) }
		each := perByte*spiTransfer + r.Address.Pause
		// The wait before a slot's first transfer is long over.
		return each*(transfers(poll)+transfers(reply)+spiLag) - r.Address.Pause, each * transfers(push), nil
	}
	return perByte * time.Duration(poll+reply), perByte * time.Duration(push), nil
}

// Every SPI transfer has spiTransfer bytes, and a reply is allowed to lag by spiLag of them.
const spiTransfer, spiLag = 32, 2

// CheckBusTime reports a wire that, at the speed in its address, is too slow for the slot. The budget is as in control.Config.
func CheckBusTime(p *control.Problem, budget time.Duration, radios []Radio) error {
	budget = control.SearchTime(p.Slot, budget)
	pollTime := control.PollTime(p.Slot, budget)
	// Only a medium with several senders makes a search use its budget. One channel takes microseconds.
	search := budget
	if p.MaxGrants() == 1 {
		search = min(budget, 200*time.Microsecond)
	}
	// Radios on one SPI bus take turns.
	exchanges, grants := map[string]time.Duration{}, map[string]time.Duration{}
	for _, r := range radios {
		exchange, grant, err := r.BusTime(p)
		if err != nil {
			return err
		}
		bus, speed := r.Address.String(), "raise the baud rate"
		if r.Address.Scheme == "spi" {
			bus, _, _ = strings.Cut(bus, ".")
			speed = "raise the speed, shorten the pause"
		}
		exchange, grant = exchange+exchanges[bus], grant+grants[bus]
		if exchanges[bus], grants[bus] = exchange, grant; exchange > pollTime || exchange+search+grant > p.Slot {
			needed := max(exchange*4/3, exchange+grant)
			return marked{fmt.Errorf("%s needs %v of each %v slot for its bytes at %d bit/s, beside the budget of %v: %s, or lengthen the slot to %v or more",
				bus, (exchange + grant).Round(10*time.Microsecond), p.Slot, r.Address.Speed, budget, speed,
				max(needed*5/4, needed+budget).Truncate(time.Millisecond)+time.Millisecond), ErrTooSlow}
		}
	}
	return nil
}

// CheckCounters reports a problem whose slots or rates the protocol's 32 bits cannot count.
func CheckCounters(p *control.Problem) error {
	peak := p.Rates.Peak()
	if peak >= counterRange {
		return fmt.Errorf("a radio cannot declare a rate of %v: list only rates under %v", peak, phy.BitRate(counterRange))
	}
	// After a missed report, the next one counts two slots.
	const mostInASlot = counterRange/2 - 1
	if bits := float64(peak) * p.Slot.Seconds(); bits > mostInASlot {
		longest := time.Duration(mostInASlot / float64(peak) * float64(time.Second)).Truncate(time.Millisecond)
		return fmt.Errorf("a slot of %v at %v carries %.3g bits, and two such would overflow a radio's 32-bit counters: shorten the slot to %v or less", p.Slot, peak, bits, longest)
	}
	return nil
}

// counterRange is where a count of bits wraps.
const counterRange = 1 << 32

// byteTime is how long one byte takes at the address's speed, or 0 if it has none.
func (a Address) byteTime() time.Duration {
	bitsPerByte := time.Duration(10) // with start and stop bits
	if a.Scheme == "spi" {
		bitsPerByte = 8
	}
	if a.Speed == 0 {
		return 0
	}
	return bitsPerByte * time.Second / time.Duration(a.Speed)
}
