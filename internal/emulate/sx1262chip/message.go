package sx1262chip

import (
	"encoding/binary"
	"errors"
	"io"
	"time"
)

// kind opens a message on the socket. Two bytes of length and a body follow. The server greets with a reply, and then answers each request with one.
type kind byte

const (
	// The body is MOSI, and the reply's is MISO.
	askTransfer kind = 'T'
	// The body is a pin's name, and the reply's is 0 or 1.
	askHasPin, askReadPin kind = 'H', 'R'
	// The body is a drive and a pin's name.
	askSetPin kind = 'S'

	replyDone kind = '+'
	// The body is the reason, and the server hangs up.
	replyRefused kind = '-'
)

const (
	messageOpening = 3
	greeting       = "sx1262chip 1"
	// messagePatience is how long either end waits for a message that is due.
	messagePatience = 2 * time.Second
)

var errMalformed = errors.New("a malformed message: check that both ends are the same version of hilctl")

// messageRoom holds one message. A body that was read lasts until the room's next use.
type messageRoom [messageOpening + longestTransfer]byte

func (m *messageRoom) write(w io.Writer, k kind, body []byte) error {
	if len(body) > longestTransfer {
		return errMalformed
	}
	message := binary.BigEndian.AppendUint16(append(m[:0], byte(k)), uint16(len(body)))
	_, err := w.Write(append(message, body...))
	return err
}

func (m *messageRoom) read(r io.Reader) (kind, []byte, error) {
	if _, err := io.ReadFull(r, m[:messageOpening]); err != nil {
		return 0, nil, err
	}
	length := int(word(m[1:]))
	if length > longestTransfer {
		return 0, nil, errMalformed
	}
	body := m[messageOpening:][:length]
	_, err := io.ReadFull(r, body)
	return kind(m[0]), body, err
}
