// Package outside is how hilctl talks to a program outside it, an agent or a
// simulator, through two pipes. docs/exchange.md gives the format.
package outside

import (
	"encoding/binary"
	"errors"
	"math"
)

// Version is that of the exchange. A program names the one that it speaks in its greeting.
const Version = 1

const (
	// A message starts with its payload's length and its kind. That keeps the numbers after them aligned.
	headerBytes, numberBytes = 8, 8
	// mostPayload bounds what a program may send. The largest testbed needs under half of it.
	mostPayload = 1 << 20
)

// Kind is the type of a message.
type Kind uint32

// hilctl sends these.
const (
	// Setup starts a run, or changes its promises. It holds a Description as JSON, and asks for Ready.
	Setup Kind = 1 + iota
	// Slot asks an agent to decide.
	Slot
	// Last shows an agent how the run ended, and asks nothing.
	Last
	// Result holds what the command would print as JSON, for a program that started hilctl itself.
	Result
	// Step gives a simulator one slot's grants, and asks for the Reports of the next.
	Step
)

// A program answers with these.
const (
	Ready Kind = 101 + iota
	Grants
	Weights
	// Pass leaves the slot to pdfw, and Failed does so because the agent could not decide.
	Pass
	Failed
	Reports
)

// Message is valid until the next one is received.
type Message struct {
	Kind    Kind
	Payload []byte
}

// ErrGarbled is fixed, like the other errors of the slot path, so that it costs no allocation.
var ErrGarbled = errors.New("it sent what is no message, or not the one that was due: after its greeting, have it print to standard error only, and answer each message once")

// Numbers appends the payload's numbers to those given. It refuses more than they have room for.
func (m Message) Numbers(numbers []float64) ([]float64, error) {
	if len(m.Payload)%numberBytes != 0 || len(m.Payload)/numberBytes > cap(numbers)-len(numbers) {
		return numbers, ErrGarbled
	}
	for rest := m.Payload; len(rest) > 0; rest = rest[numberBytes:] {
		numbers = append(numbers, math.Float64frombits(binary.LittleEndian.Uint64(rest)))
	}
	return numbers, nil
}

// PayloadBytes returns the size of so many numbers.
func PayloadBytes(numbers int) int { return numberBytes * numbers }

// FrameBytes returns the size of a frame of so many numbers.
func FrameBytes(numbers int) int { return headerBytes + PayloadBytes(numbers) }

func appendHeader(b []byte, kind Kind, payload int) []byte {
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(b, uint32(payload)), uint32(kind))
}

// Frame returns a message as it is sent.
func Frame(kind Kind, payload []byte) []byte {
	return append(appendHeader(nil, kind, len(payload)), payload...)
}

// AppendFrame appends a message of numbers, as it is sent.
func AppendFrame(b []byte, kind Kind, numbers []float64) []byte {
	b = appendHeader(b, kind, numberBytes*len(numbers))
	for _, x := range numbers {
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(x))
	}
	return b
}

// parse returns the message that data starts with, and its size, which is 0 if more must come first.
func parse(data []byte) (m Message, size int, err error) {
	if len(data) < headerBytes {
		return m, 0, nil
	}
	length, kind := binary.LittleEndian.Uint32(data), Kind(binary.LittleEndian.Uint32(data[4:]))
	if length > mostPayload || kind < Ready || kind > Reports {
		return m, 0, ErrGarbled
	}
	size = headerBytes + int(length)
	if len(data) < size {
		return m, 0, nil
	}
	return Message{kind, data[headerBytes:size]}, size, nil
}

// Index returns the whole number that x is, if it is one that could index a table.
func Index(x float64) (index int, ok bool) {
	if x != math.Trunc(x) || math.Abs(x) > math.MaxInt32 {
		return 0, false
	}
	return int(x), true
}
