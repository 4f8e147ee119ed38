package station

import (
	"context"
	"net/netip"
	"time"

	"hilctl/internal/node/arq"
	"hilctl/internal/node/device"
)

// Offer queues a copy of an IP packet from the node's interface.
func (s *Station) Offer(packet []byte) {
	peer, routed := s.route(destinationOf(packet))
	s.mu.Lock()
	defer s.mu.Unlock()
	if routed {
		s.outgoing[peer].Offer(packet, s.now())
	} else {
		s.counts.Unroutable++
	}
}

// route sends what is for no neighbour over the station's only link, if it has just one, so that a gateway can forward it.
func (s *Station) route(to netip.Addr) (peer int, routed bool) {
	if peer, routed = s.routes[to]; routed || len(s.peers) != 1 {
		return peer, routed
	}
	return s.peers[0], to.IsGlobalUnicast()
}

func destinationOf(packet []byte) netip.Addr {
	const v4Header, v4Destination, v6Header, v6Destination = 20, 16, 40, 24
	switch {
	case len(packet) >= v4Header && packet[0]>>4 == 4:
		return netip.AddrFrom4([4]byte(packet[v4Destination:]))
	case len(packet) >= v6Header && packet[0]>>4 == 6:
		return netip.AddrFrom16([16]byte(packet[v6Destination:]))
	}
	return netip.Addr{}
}

// Transmit fills grants and hands them to the device, off the slot path, until the context ends.
func (s *Station) Transmit(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case serial := <-s.due:
			s.transmit(serial)
		}
	}
}

func (s *Station) transmit(serial int64) {
	s.transmitting.Lock()
	defer s.transmitting.Unlock()
	if grant, frames := s.fill(serial); len(frames) > 0 {
		s.device.Send(grant, frames)
	}
}

func (s *Station) fill(serial int64) (device.Grant, [][]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	a, now := &s.accounts[serial%Remembered], s.now()
	if a.serial != serial || a.Final {
		return device.Grant{}, nil
	}
	if now >= a.grant.Start {
		s.refuse(a)
		return device.Grant{}, nil
	}
	frames := s.emptyFrames(a.grant)
	used := len(frames)
	if a.filler {
		for _, frame := range frames {
			arq.Pad(frame)
			a.Bytes += len(frame)
		}
	} else {
		used, a.Bytes = s.outgoing[a.grant.To].Fill(serial, frames, now)
	}
	a.Frames, a.filled, a.Final = 1<<used-1, used > 0 && !a.filler, used == 0
	return a.grant, frames[:used]
}

func (s *Station) emptyFrames(g device.Grant) [][]byte {
	count, bytes := s.device.Room(g.Rate, g.End-g.Start)
	if count == 0 {
		return nil
	}
	bytes = min(bytes, len(s.buffer)/count)
	for i := range count {
		s.frames[i] = s.buffer[i*bytes:][:bytes:bytes]
	}
	return s.frames[:count]
}

// Sent implements device.Listener.
func (s *Station) Sent(slot int64, airtime time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a := s.find(slot); a != nil && a.grant.From == s.number && a.Frames != 0 {
		a.Airtime, a.Final, a.Failed = airtime, true, a.Failed || airtime == 0
	}
}

// Cut is for a device that sent only a part of a burst, so that the rest does not seem lost to the channel.
func (s *Station) Cut(slot int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a := s.find(slot); a != nil && a.grant.From == s.number {
		a.Failed = true
	}
}

// Silence withholds every burst that can still be recalled.
func (s *Station) Silence() {
	s.transmitting.Lock()
	defer s.transmitting.Unlock()
	s.mu.Lock()
	for i := range s.accounts {
		if a := &s.accounts[i]; a.grant.From == s.number && a.Frames == 0 && !a.Final {
			a.Final, a.Failed = true, true
		}
	}
	s.mu.Unlock()
	s.device.Silence()
}
