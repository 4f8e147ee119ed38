package flowqueue

import "encoding/binary"

// MinPacket is the length of the shortest IP packet, a bare IPv4 header.
const MinPacket = ipv4Header

const (
	ipv4Header    = 20
	ipv6Header    = 40
	tcpHeader     = 20
	portBytes     = 4
	extensionUnit = 8      // IPv6 extension headers are multiples of this
	fragmentBits  = 0x3fff // IPv4's "more fragments" and offset
)

// IP protocol numbers.
const (
	hopByHop           = 0
	tcp                = 6
	udp                = 17
	dccp               = 33
	routing            = 43
	destinationOptions = 60
	sctp               = 132
	udpLite            = 136
)

// TCP flags.
const (
	fin = 0x01
	syn = 0x02
	rst = 0x04
	psh = 0x08
	ack = 0x10
)

// IsIP tells whether a packet is IPv4 or IPv6, and as long as its header says.
func IsIP(packet []byte) bool {
	if len(packet) < MinPacket {
		return false
	}
	switch packet[0] >> 4 {
	case 4:
		header := ipv4HeaderLength(packet)
		return header >= ipv4Header && header <= len(packet) && int(binary.BigEndian.Uint16(packet[2:])) == len(packet)
	case 6:
		return ipv6Header+int(binary.BigEndian.Uint16(packet[4:])) == len(packet)
	}
	return false
}

func ipv4HeaderLength(packet []byte) int { return 4 * int(packet[0]&0x0f) }

// dissect takes apart a packet that IsIP. Fragments show no transport header, not even the first,
// so that those of a datagram share a flow and stay in order.
func dissect(packet []byte) (addresses []byte, protocol byte, transport []byte) {
	if packet[0]>>4 == 4 {
		if binary.BigEndian.Uint16(packet[6:])&fragmentBits == 0 {
			transport = packet[ipv4HeaderLength(packet):]
		}
		return packet[12:ipv4Header], packet[9], transport
	}
	protocol, transport = packet[6], packet[ipv6Header:]
	for len(transport) >= extensionUnit && (protocol == hopByHop || protocol == routing || protocol == destinationOptions) {
		length := min(len(transport), extensionUnit*(1+int(transport[1])))
		protocol, transport = transport[0], transport[length:]
	}
	return packet[8:ipv6Header], protocol, transport
}

// classify hashes the five-tuple of a packet that IsIP, and tells whether it is a pure TCP ACK.
func classify(packet []byte, salt uint64) (hash uint64, pureAck bool) {
	addresses, protocol, transport := dissect(packet)
	hash = mix(mix(salt) ^ uint64(protocol))
	for ; len(addresses) > 0; addresses = addresses[8:] {
		hash = mix(hash ^ binary.BigEndian.Uint64(addresses))
	}
	switch protocol {
	case tcp, udp, dccp, sctp, udpLite:
		if len(transport) >= portBytes {
			hash = mix(hash ^ uint64(binary.BigEndian.Uint32(transport)))
		}
	}
	return hash, protocol == tcp && isPureAck(transport)
}

func isPureAck(segment []byte) bool {
	return len(segment) >= tcpHeader && 4*int(segment[12]>>4) == len(segment) && segment[13]&(fin|syn|rst|ack) == ack
}

// mix lets each bit of a word change every bit of the result.
func mix(word uint64) uint64 {
	const goldenRatio = 0x9e3779b97f4a7c15
	word = (word ^ word>>32) * goldenRatio
	word = (word ^ word>>29) * goldenRatio
	return word ^ word>>32
}
