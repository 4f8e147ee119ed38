package cells

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"go.uber.org/zap"
)

// maxMessage is far above what a cell sends.
const maxMessage = 16 << 10

// Options says how a cell reaches NATS.
type Options struct {
	// URL is that of a server, or several with commas between. Serve is the address of one to start.
	URL, Serve string
	Token      string
	// These are files: NATS credentials, the authority to trust, and the client's certificate and key.
	Credentials, CA, Certificate, Key string
	// Lose is the share of messages to throw away on arrival, and Delay how long the rest are held. Both are for trials.
	Lose  float64
	Delay time.Duration
}

// post is the cell's connection. Its methods never wait for the network: each
// direction has a bounded queue, since a client can block while its server hangs.
type post struct {
	server    *Server // nil unless it is ours
	conn      *nats.Conn
	connected atomic.Bool
	// refusal is why a server that answers does not let the cell in, if it does not.
	refusal atomic.Pointer[error]
	inbox   chan letter
	outbox  chan *nats.Msg
	sent    chan struct{}
	// undelivered counts what could not be sent, or found the inbox full.
	undelivered atomic.Int64
}

type letter struct {
	data []byte
	due  time.Time
}

func openPost(o Options, subject string, neighbours int, log *zap.Logger) (_ *post, err error) {
	p := &post{inbox: make(chan letter, 256+16*neighbours), outbox: make(chan *nats.Msg, 2*neighbours), sent: make(chan struct{})}
	if o.Serve != "" {
		if p.server, err = Serve(o.Serve, o.Token); err != nil {
			return nil, err
		}
		o.URL = p.server.URL()
		log.Info("serving NATS", zap.String("url", o.URL))
	}
	go p.sendAll()
	if err := p.connect(o, subject, log); err != nil {
		p.close()
		if _, ofAFile := errors.AsType[*fs.PathError](err); ofAFile {
			return nil, fmt.Errorf("cannot join NATS (%w): check the files of the credentials and the certificates", err)
		}
		return nil, fmt.Errorf("NATS %w to this cell (%w): %s", ErrUnavailable, err, refusalCure)
	}
	return p, nil
}

func (p *post) connect(o Options, subject string, log *zap.Logger) (err error) {
	up := func(*nats.Conn) {
		p.refusal.Store(nil)
		p.connected.Store(true)
	}
	// While it retries, the client tells only this handler why it was turned away.
	failed := func(_ *nats.Conn, err error) {
		if isAbsence(err) {
			p.refusal.Store(nil)
		} else {
			p.refusal.Store(&err)
		}
	}
	options := []nats.Option{
		nats.Name(subject), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond), nats.IgnoreAuthErrorAbort(),
		// Old messages are of no use, so none is kept for a server's return.
		nats.ReconnectBufSize(-1), nats.PingInterval(time.Second), nats.FlusherTimeout(2 * time.Second),
		nats.ConnectHandler(up), nats.ReconnectHandler(up), nats.DisconnectErrHandler(func(*nats.Conn, error) { p.connected.Store(false) }),
		nats.ReconnectErrHandler(failed),
		nats.ErrorHandler(func(conn *nats.Conn, _ *nats.Subscription, err error) {
			if p.connected.Load() {
				log.Warn("NATS reports an error", zap.Error(err))
			} else {
				failed(conn, err)
			}
		}),
	}
	if o.Token != "" {
		options = append(options, nats.Token(o.Token))
	}
	if o.Credentials != "" {
		options = append(options, nats.UserCredentials(o.Credentials))
	}
	if o.CA != "" {
		options = append(options, nats.RootCAs(o.CA))
	}
	if o.Certificate != "" {
		options = append(options, nats.ClientCert(o.Certificate, o.Key))
	}
	// A server that refuses us is a mistake to mend now. One that is not there may come later.
	p.conn, err = nats.Connect(o.URL, options...)
	if isAbsence(err) {
		log.Warn("NATS does not answer, so this cell keeps to its own part until it does", zap.Error(err))
		p.conn, err = nats.Connect(o.URL, append(options, nats.RetryOnFailedConnect(true))...)
	}
	if err != nil {
		return err
	}
	subscription, err := p.conn.Subscribe(subject, func(m *nats.Msg) {
		if rand.Float64() >= o.Lose {
			p.receive(letter{m.Data, time.Now().Add(o.Delay)})
		}
	})
	if err != nil {
		return err
	}
	return subscription.SetPendingLimits(cap(p.inbox), 1<<20)
}

const refusalCure = "check the URL, the credentials and the certificates"

// isAbsence tells a server that is not there, or hangs, or has just gone, from one that refuses us.
func isAbsence(err error) bool {
	operation, ofNetwork := errors.AsType[*net.OpError](err)
	// That is how crypto/tls passes on the other side's refusal of a certificate.
	const tlsAlert = "remote error"
	return ofNetwork && operation.Op != tlsAlert || errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF)
}

func (p *post) receive(l letter) {
	if len(l.data) > maxMessage {
		l.data = nil // and so malformed
	}
	select {
	case p.inbox <- l:
	default:
		p.undelivered.Add(1)
	}
}

func (p *post) send(subject string, data []byte) {
	select {
	case p.outbox <- &nats.Msg{Subject: subject, Data: data}:
	default:
		p.undelivered.Add(1)
	}
}

func (p *post) sendAll() {
	defer close(p.sent)
	for m := range p.outbox {
		if p.conn.PublishMsg(m) != nil {
			p.undelivered.Add(1)
		}
	}
}

func (p *post) close() {
	if close(p.outbox); p.conn != nil {
		p.conn.Close()
	}
	if <-p.sent; p.server != nil {
		p.server.Close()
	}
}
