package sx1262chip

import (
	"bufio"
	"context"
	"net"
	"sync"
	"time"
)

// A client that has just hung up may not have been noticed yet, so the next is not refused at once.
const handoverPatience, handoverPoll = 250 * time.Millisecond, time.Millisecond

// Serve gives the board to one client at a time, at the speed of the wiring. When the context ends, it closes the listener and returns nil.
func (c *Chip) Serve(ctx context.Context, l net.Listener) error {
	var clients sync.WaitGroup
	defer clients.Wait()
	serving, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(serving, func() { _ = l.Close() })
	for {
		socket, err := l.Accept()
		if err != nil && ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		host, err := c.awaitTurn(ctx)
		if err != nil {
			refuse(socket, err)
			continue
		}
		clients.Go(func() {
			defer context.AfterFunc(serving, func() { _ = socket.Close() })()
			err := host.serve(socket)
			_ = host.close() // fails only if it was abandoned
			refuse(socket, err)
		})
	}
}

func (c *Chip) awaitTurn(ctx context.Context) (*connection, error) {
	for began := time.Now(); ; time.Sleep(handoverPoll) {
		host, err := c.connect(c.wiring.Speed)
		if err == nil || ctx.Err() != nil || time.Since(began) >= handoverPatience {
			return host, err
		}
	}
}

// refuse hangs up, and says why if the client is still there.
func refuse(socket net.Conn, reason error) {
	_ = socket.SetDeadline(time.Now().Add(messagePatience))
	_ = new(messageRoom).write(socket, replyRefused, []byte(reason.Error()))
	_ = socket.Close()
}

// serve returns the error that ended it.
func (n *connection) serve(socket net.Conn) error {
	var room messageRoom
	var replyRoom [longestTransfer]byte
	requests, reply := bufio.NewReader(socket), []byte(greeting)
	for {
		if err := socket.SetWriteDeadline(time.Now().Add(messagePatience)); err != nil {
			return err
		}
		if err := room.write(socket, replyDone, reply); err != nil {
			return err
		}
		if err := awaitRequest(socket, requests); err != nil {
			return err
		}
		k, body, err := room.read(requests)
		if err != nil {
			return err
		}
		if reply, err = n.obey(k, body, replyRoom[:]); err != nil {
			return err
		}
	}
}

// awaitRequest lets a host be idle for as long as it likes, but not in the middle of a request.
func awaitRequest(socket net.Conn, requests *bufio.Reader) error {
	if err := socket.SetReadDeadline(time.Time{}); err != nil {
		return err
	}
	if _, err := requests.Peek(1); err != nil {
		return err
	}
	return socket.SetReadDeadline(time.Now().Add(messagePatience))
}

func (n *connection) obey(k kind, body, room []byte) (reply []byte, err error) {
	var yes bool
	switch {
	case len(body) == 0:
		return nil, errMalformed
	case k == askTransfer:
		return room[:len(body)], n.transfer(body, room[:len(body)])
	case k == askHasPin:
		yes, err = n.hasPin(string(body))
	case k == askReadPin:
		yes, err = n.readPin(string(body))
	case k == askSetPin && drive(body[0]) <= letGo && n.chip.hasPin(string(body[1:])):
		return nil, n.setPin(string(body[1:]), drive(body[0]))
	default:
		return nil, errMalformed
	}
	if yes {
		return append(room[:0], 1), err
	}
	return append(room[:0], 0), err
}
