package firmware_iface

// Poll asks for a Report, and opens the slot for one Grant.
type Poll struct {
	Session, Slot uint32
}

// Type implements Message.
func (*Poll) Type() Type { return TypePoll }

func (m *Poll) appendTo(b []byte) []byte {
	return le.AppendUint32(le.AppendUint32(b, m.Session), m.Slot)
}

// Decode implements Message.
func (m *Poll) Decode(payload []byte) error {
	r := reader{data: payload}
	*m = Poll{r.u32(), r.u32()}
	return r.err()
}

// Report answers a Poll. Its shape is fixed by the handshake, so it comes from NewReport.
type Report struct {
	Session uint32
	// Clock is the radio's microseconds at some time between the poll and this report.
	Clock uint32
	// Settled is the last slot up to which the counters are complete.
	Settled uint32
	// Dropped counts the Grant messages that were not run. It wraps.
	Dropped uint16
	Links   []LinkReport

	backlog bool
}

// LinkReport is one link's part of a Report.
type LinkReport struct {
	Counters
	// BacklogBits is what waits to be sent, or Saturated.
	BacklogBits uint32
	Channels    []Measurement
}

// Counters add up what a link has sent. They may start anywhere, and wrap.
type Counters struct {
	Slots                   uint16
	SentBits, DeliveredBits uint32
}

// Measurement is a channel's SNR at the reference power, and its age in slots.
type Measurement struct {
	SNR Centibel
	Age uint16
}

// NewReport returns a report with room for the most links and channels. Call Shape before using it.
func NewReport() *Report {
	m := &Report{Links: make([]LinkReport, MaxLinks)}
	for i := range m.Links {
		m.Links[i].Channels = make([]Measurement, MaxChannels)
	}
	return m
}

// Shape sets the report's layout, and reports whether that fits in a frame.
func (m *Report) Shape(links, channels int, backlog bool) bool {
	const fixedBytes, counterBytes = 14, 10
	perLink := counterBytes + 4*int(flag(backlog)) + 4*channels
	if min(links, channels) < 1 || links > MaxLinks || channels > MaxChannels || headerBytes+fixedBytes+links*perLink+crcBytes > maxBody {
		return false
	}
	m.Links, m.backlog = m.Links[:links], backlog
	for i := range m.Links {
		m.Links[i].Channels = m.Links[i].Channels[:channels]
	}
	return true
}

// Type implements Message.
func (*Report) Type() Type { return TypeReport }

func (m *Report) appendTo(b []byte) []byte {
	b = le.AppendUint32(le.AppendUint32(le.AppendUint32(b, m.Session), m.Clock), m.Settled)
	b = le.AppendUint16(b, m.Dropped)
	for i := range m.Links {
		link := &m.Links[i]
		b = le.AppendUint32(le.AppendUint32(le.AppendUint16(b, link.Slots), link.SentBits), link.DeliveredBits)
		if m.backlog {
			b = le.AppendUint32(b, link.BacklogBits)
		}
		for _, c := range link.Channels {
			b = le.AppendUint16(le.AppendUint16(b, uint16(c.SNR)), c.Age)
		}
	}
	return b
}

// Decode implements Message.
func (m *Report) Decode(payload []byte) error {
	r := reader{data: payload}
	m.Session, m.Clock, m.Settled, m.Dropped = r.u32(), r.u32(), r.u32(), r.u16()
	for i := range m.Links {
		link := &m.Links[i]
		link.Counters, link.BacklogBits = Counters{r.u16(), r.u32(), r.u32()}, Saturated
		if m.backlog {
			link.BacklogBits = r.u32()
		}
		for c := range link.Channels {
			link.Channels[c] = Measurement{r.centibel(), r.u16()}
		}
	}
	return r.err()
}

// Grant lets some of a radio's links send from Start until End, in
// microseconds on the radio's own clock. It has no answer.
type Grant struct {
	Session, Slot uint32
	Start, End    uint32
	Links         []LinkGrant
}

// LinkGrant is one link's part of a Grant. Rate indexes the Identity's rates.
type LinkGrant struct {
	Link, Channel, Rate uint8
	Power               Centibel
}

// Type implements Message.
func (*Grant) Type() Type { return TypeGrant }

func (m *Grant) appendTo(b []byte) []byte {
	b = le.AppendUint32(le.AppendUint32(b, m.Session), m.Slot)
	b = append(le.AppendUint32(le.AppendUint32(b, m.Start), m.End), byte(len(m.Links)))
	for _, g := range m.Links {
		b = le.AppendUint16(append(b, g.Link, g.Channel, g.Rate), uint16(g.Power))
	}
	return b
}

// Decode implements Message.
func (m *Grant) Decode(payload []byte) error {
	r := reader{data: payload}
	m.Session, m.Slot, m.Start, m.End, m.Links = r.u32(), r.u32(), r.u32(), r.u32(), m.Links[:0]
	for range r.count(MaxLinks) {
		m.Links = append(m.Links, LinkGrant{r.u8(), r.u8(), r.u8(), r.centibel()})
	}
	return r.err()
}
