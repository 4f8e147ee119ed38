package station

import (
	"math/bits"
	"time"

	"hilctl/internal/node/device"
	"hilctl/phy"
)

// plausibleSNR bounds what a device can truly measure, either way.
const plausibleSNR = 100

// Heard implements device.Listener.
func (s *Station) Heard(f *device.Frame) {
	s.receiving.Lock()
	defer s.receiving.Unlock()
	serial, filler := s.admit(f)
	if serial == 0 || f.Payload == nil {
		return
	}
	bytes, wellFormed := s.receivers[f.From].Take(f.Payload, s.now())
	if filler {
		bytes = len(f.Payload)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if a := &s.accounts[serial%Remembered]; !wellFormed {
		s.counts.MalformedFrames++
	} else if a.serial == serial {
		a.Frames, a.Bytes = a.Frames|1<<f.Index, a.Bytes+bytes
	}
}

// admit books a frame's SNR to the grant that expects it, and returns that grant's serial, or 0 if there is none.
func (s *Station) admit(f *device.Frame) (serial int64, filler bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range s.accounts {
		a := &s.accounts[i]
		expected := a.serial > 0 && !a.Final && a.grant.To == s.number && a.grant.From == f.From && uint16(a.Slot) == f.Slot
		if !expected || f.Index < 0 || f.Index >= device.MaxFrames || a.Frames&(1<<f.Index) != 0 {
			continue
		}
		if a.headers&(1<<f.Index) == 0 && f.SNR >= -plausibleSNR && f.SNR <= plausibleSNR {
			a.headers, a.snrSum = a.headers|1<<f.Index, a.snrSum+f.SNR
			a.SNR = a.snrSum / phy.DB(bits.OnesCount64(a.headers))
		}
		return a.serial, a.filler
	}
	s.counts.StrayFrames++
	return 0, false
}

// Listened implements device.Listener.
func (s *Station) Listened(through time.Duration, whole bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range s.accounts {
		if a := &s.accounts[i]; a.serial > 0 && !a.Final && a.grant.To == s.number && a.grant.Start < through {
			a.Failed, a.Final = a.Failed || !whole, a.grant.End <= through
		}
	}
}

// Tick lets packets go that have waited too long behind a lost one. It belongs about once in a slot.
func (s *Station) Tick() {
	s.receiving.Lock()
	defer s.receiving.Unlock()
	var duplicates, incomplete int64
	for _, r := range s.receivers {
		if r != nil {
			r.Tick(s.now())
			counts := r.Counts()
			duplicates, incomplete = duplicates+counts.Duplicates, incomplete+counts.Incomplete
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts.Duplicates, s.counts.Incomplete = duplicates, incomplete
}

func (s *Station) pass(packet []byte) {
	if s.deliver(packet) != nil {
		s.CountInterfaceDrops(1)
	}
}
