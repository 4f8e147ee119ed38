package sx1262chip

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"
	"unicode"
)

// client is a header over a socket.
type client struct {
	socket  net.Conn
	replies *bufio.Reader
	room    messageRoom
	body    []byte
	// failure lasts, since replies may be out of step after one.
	failure error
}

// Dial connects to the chip that Serve offers on a Unix socket.
func Dial(path string) (*Board, error) {
	socket, err := net.DialTimeout("unix", path, messagePatience)
	if err != nil {
		return nil, fmt.Errorf("no emulated SX1262 answers (%w): start its emulator again", err)
	}
	board, err := greet(socket)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return board, nil
}

func greet(socket net.Conn) (*Board, error) {
	c := &client{socket: socket, replies: bufio.NewReader(socket)}
	if err := socket.SetDeadline(time.Now().Add(messagePatience)); err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	reply, err := c.awaitReply(len(greeting))
	if err == nil && string(reply) != greeting {
		err = errMalformed
	}
	if err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	return newBoard(c), nil
}

func (c *client) awaitReply(length int) ([]byte, error) {
	k, body, err := c.room.read(c.replies)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the emulated SX1262 does not answer (%w): check that its emulator runs", err)
	case k == replyRefused && !strings.ContainsFunc(string(body), unicode.IsControl):
		return nil, errors.New(string(body))
	case k != replyDone || len(body) != length:
		return nil, errMalformed
	}
	return body, nil
}

func (c *client) ask(k kind, body []byte, replyLength int) (reply []byte, err error) {
	if c.failure == nil {
		c.failure = c.socket.SetDeadline(time.Now().Add(messagePatience))
	}
	if c.failure == nil {
		c.failure = c.room.write(c.socket, k, body)
	}
	if c.failure == nil {
		reply, c.failure = c.awaitReply(replyLength)
	}
	return reply, c.failure
}

func (c *client) askOfPin(k kind, name string) (bool, error) {
	c.body = append(c.body[:0], name...)
	reply, err := c.ask(k, c.body, 1)
	return err == nil && reply[0] == 1, err
}

func (c *client) transfer(mosi, miso []byte) error {
	reply, err := c.ask(askTransfer, mosi, len(mosi))
	copy(miso, reply)
	return err
}

func (c *client) hasPin(name string) (bool, error)  { return c.askOfPin(askHasPin, name) }
func (c *client) readPin(name string) (bool, error) { return c.askOfPin(askReadPin, name) }

func (c *client) setPin(name string, to drive) error {
	c.body = append(append(c.body[:0], byte(to)), name...)
	_, err := c.ask(askSetPin, c.body, 0)
	return err
}

func (c *client) close() error { return c.socket.Close() }
