package firmware_iface

import (
	"fmt"

	"hilctl/phy"
)

// Identity answers TypeHello with what the radio is and can do.
type Identity struct {
	// Boot differs after every restart of the radio.
	Boot            uint32
	Links, Channels uint8
	// Backlog says whether reports hold each link's backlog.
	Backlog            bool
	MinPower, MaxPower Centibel
	// ClockPPM bounds the error of the radio's clock.
	ClockPPM uint16
	// Name stays the same across restarts, and differs between radios.
	Name []byte
	// Rates holds bits per second. Grants index it.
	Rates []uint32
	// Owner is that of the open session while it is live, or else 0. A Device fills it in.
	Owner uint32
}

// Type implements Message.
func (*Identity) Type() Type { return TypeIdentity }

func (m *Identity) appendTo(b []byte) []byte {
	b = append(le.AppendUint32(b, m.Boot), m.Links, m.Channels, flag(m.Backlog))
	b = le.AppendUint16(le.AppendUint16(b, uint16(m.MinPower)), uint16(m.MaxPower))
	b = append(le.AppendUint16(b, m.ClockPPM), byte(len(m.Name)))
	b = append(append(b, m.Name...), byte(len(m.Rates)))
	for _, rate := range m.Rates {
		b = le.AppendUint32(b, rate)
	}
	return appendOptional(b, m.Owner)
}

// Decode implements Message.
func (m *Identity) Decode(payload []byte) error {
	r := reader{data: payload}
	m.Boot, m.Links, m.Channels = r.u32(), uint8(r.count(MaxLinks)), uint8(r.count(MaxChannels))
	m.Backlog, m.MinPower, m.MaxPower, m.ClockPPM = r.u8()&1 != 0, r.centibel(), r.centibel(), r.u16()
	m.Name, m.Rates = append(m.Name[:0], r.take(r.count(MaxName))...), m.Rates[:0]
	for range r.count(phy.MaxRates) {
		m.Rates = append(m.Rates, r.u32())
	}
	m.Owner = r.optional()
	return r.err()
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

// Configure opens a session. The radio falls silent and answers TypeReady.
type Configure struct {
	// Session is not 0. Polls and grants repeat it.
	Session    uint32
	SlotMicros uint32
	// ReferencePower is the power at which reports state the SNR.
	ReferencePower Centibel
	// MaxPower is the most that any grant of the session may ask.
	MaxPower Centibel
	// The session uses the radio's first Links links and first Channels channels.
	Links, Channels uint8
	// Owner stands for the host's machine, so that others can see that the radio is in use. 0 claims nothing.
	Owner uint32
}

// Type implements Message.
func (*Configure) Type() Type { return TypeConfigure }

func (m *Configure) appendTo(b []byte) []byte {
	b = le.AppendUint32(le.AppendUint32(b, m.Session), m.SlotMicros)
	b = le.AppendUint16(le.AppendUint16(b, uint16(m.ReferencePower)), uint16(m.MaxPower))
	return appendOptional(append(b, m.Links, m.Channels), m.Owner)
}

// Decode implements Message.
func (m *Configure) Decode(payload []byte) error {
	r := reader{data: payload}
	*m = Configure{r.u32(), r.u32(), r.centibel(), r.centibel(), r.u8(), r.u8(), r.optional()}
	return r.err()
}

// Reason is why a radio refuses a request.
type Reason uint8

// The reasons for a refusal.
const (
	WrongVersion Reason = 1 + iota
	UnknownType
	Malformed
	Unsupported
	NoSession
)

func (r Reason) String() string {
	names := []string{"wrong version", "unknown message type", "malformed message", "unsupported settings", "no such session"}
	if r < 1 || int(r) > len(names) {
		return fmt.Sprint("reason ", uint8(r))
	}
	return names[r-1]
}

// Refusal answers a request that the radio will not carry out.
type Refusal struct {
	Request Type
	Reason  Reason
}

// Type implements Message.
func (*Refusal) Type() Type { return TypeRefusal }

func (m *Refusal) appendTo(b []byte) []byte { return append(b, byte(m.Request), byte(m.Reason)) }

// Decode implements Message.
func (m *Refusal) Decode(payload []byte) error {
	r := reader{data: payload}
	*m = Refusal{Type(r.u8()), Reason(r.u8())}
	return r.err()
}
