package rakmodule

import "time"

const (
	inputQueueBytes, longestLine = 512, 2047
	backspace, rubout            = 0x08, 0x7f
	// A command takes this long, from the end of its line to its effect.
	shortestCommand, longestCommand = 500 * time.Microsecond, 2500 * time.Microsecond
)

// console is the firmware's line editor.
type console struct {
	// input waits while a command is executing.
	input, line []byte
	executing   bool
}

// arrive takes bytes off the wire. Those that began before the firmware woke are lost.
func (m *Module) arrive(data []byte, began time.Duration) {
	if !m.awake {
		return
	}
	if early := m.awakeSince - began; early > 0 {
		data = data[min(early/m.fromHost.byteTime+1, time.Duration(len(data))):]
	}
	c := &m.ram.console
	if c.executing {
		data = data[:min(len(data), inputQueueBytes-len(c.input))]
	}
	c.input = append(c.input, data...)
	m.edit()
}

// edit consumes input up to the end of a line.
func (m *Module) edit() {
	c := &m.ram.console
	var echo []byte
	echoing, entered := m.flash.switches[echoes] != 0, false
	for len(c.input) > 0 && !c.executing && !entered {
		key := c.input[0]
		c.input = c.input[1:]
		switch {
		case key == '\r' || key == '\n':
			entered = len(c.line) > 0
		case key == backspace || key == rubout:
			if len(c.line) > 0 {
				c.line, echo = c.line[:len(c.line)-1], append(echo, "\b \b"...)
			}
		case len(c.line) < longestLine:
			c.line = append(c.line, key)
			if echoing {
				echo = append(echo, key)
			}
		}
	}
	if entered && echoing {
		echo = append(echo, "\n\r"...)
	}
	m.print(string(echo))
	if entered {
		m.enter()
	}
}

func (m *Module) enter() {
	c := &m.ram.console
	line := string(c.line)
	c.line, c.executing = c.line[:0], true
	// The firmware waits for each byte that it prints.
	m.later(m.toHost.backlog()+m.between(shortestCommand, longestCommand), func() {
		verdict := m.execute(line)
		if !m.awake {
			return
		}
		m.printStrayEvent()
		m.print(verdict + "\r\n")
		c.executing = false
		m.edit()
	})
}

func (m *Module) print(text string) {
	if text != "" && !m.preparing {
		m.toHost.send([]byte(text))
	}
}

func (m *Module) reachHost(data []byte, _ time.Duration) {
	if m.host != nil {
		m.host.deliver(m.addNoise(data))
	}
}
