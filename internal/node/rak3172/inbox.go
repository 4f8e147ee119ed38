package rak3172

import "hilctl/internal/lora"

// inbox keeps received frames until Receive takes them, since they also come amid replies. It holds a whole burst.
type inbox struct {
	frames       [lora.MaxFrames]heardFrame
	first, count int
}

// put adds the frame of an event, unless that is garbled or there is no room.
func (b *inbox) put(event []byte) {
	if b.count < len(b.frames) && b.frames[(b.first+b.count)%len(b.frames)].parse(event) {
		b.count++
	}
}

func (b *inbox) take(into *lora.Packet) bool {
	if b.count == 0 {
		return false
	}
	f := &b.frames[b.first]
	b.first, b.count = (b.first+1)%len(b.frames), b.count-1
	into.Payload, into.RSSI, into.SNR = append(into.Payload[:0], f.payload[:f.length]...), f.rssi, f.snr
	return true
}

func (b *inbox) empty() { b.count = 0 }
