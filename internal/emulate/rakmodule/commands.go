package rakmodule

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// The last line of a reply.
const (
	ok           = "OK"
	paramError   = "AT_PARAM_ERROR"
	busyError    = "AT_BUSY_ERROR"
	wrongMode    = "AT_MODE_NO_SUPPORT"
	unknownError = "AT_COMMAND_NOT_FOUND"
)

// request is a line taken apart.
type request struct {
	line, name string
	arguments  []string
}

func (r request) asks() bool { return len(r.arguments) == 1 && r.arguments[0] == "?" }

// number returns the only argument.
func (r request) number(base int) (value int, valid bool) {
	if len(r.arguments) != 1 {
		return 0, false
	}
	return parseNumber(r.arguments[0], base)
}

type command struct {
	run     func(*Module, request) (verdict string)
	p2pOnly bool
}

var commands = map[string]command{
	"AT":         {run: action(func(*Module, request) {})},
	"ATZ":        {run: action(func(m *Module, _ request) { m.restart() })},
	"ATR":        {run: action((*Module).restoreDefaults)},
	echoes:       {run: action((*Module).toggleEcho)},
	"AT+VER":     {run: fact((*Module).version)},
	"AT+HWMODEL": {run: fact(func(*Module) string { return "rak3172" })},
	"AT+HWID":    {run: fact(func(*Module) string { return "stm32wle5xx" })},
	"AT+UID":     {run: fact(func(m *Module) string { return m.uid })},
	"AT+SN":      {run: fact(func(*Module) string { return blankSerialNumber })},
	"AT+BAUD":    {run: (*Module).baudRate},
	"AT+P2P":     {(*Module).allSettings, true},
	"AT+PSEND":   {(*Module).send, true},
	"AT+PRECV":   {(*Module).receive, true},
}

const blankSerialNumber = "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"

func lookUp(name string) (c command, known bool) {
	if _, isField := fieldCommands[name]; isField {
		return command{(*Module).oneSetting, true}, true
	}
	if _, isSwitch := switchLimits[name]; isSwitch {
		return command{(*Module).oneSwitch, name != workMode && name != lowPower && name != debugs}, true
	}
	c, known = commands[name]
	return c, known
}

// execute carries out a line, and returns the last line of its reply.
func (m *Module) execute(line string) (verdict string) {
	name, arguments, hasArguments := strings.Cut(line, "=")
	name, wantsHelp := strings.CutSuffix(strings.ToUpper(name), "?")
	r := request{line: line, name: name}
	if hasArguments {
		r.arguments = strings.Split(arguments, ":")
	}
	c, known := lookUp(name)
	switch {
	case !known:
		return unknownError
	case wantsHelp:
		return m.help(name)
	case m.suffers(Busy):
		return busyError
	case c.p2pOnly && m.flash.switches[workMode] == loraWAN:
		return wrongMode
	}
	return c.run(m, r)
}

func (m *Module) help(name string) (verdict string) {
	names := []string{name}
	if name == "AT" {
		names = slices.AppendSeq(slices.AppendSeq(slices.Collect(maps.Keys(commands)), maps.Keys(fieldCommands)), maps.Keys(switchLimits))
		slices.Sort(names)
	}
	for _, name := range names {
		m.print(name + ": emulated\r\n")
	}
	return ok
}

// action makes a command that takes no argument.
func action(do func(*Module, request)) func(*Module, request) string {
	return func(m *Module, r request) string {
		if r.arguments != nil {
			return paramError
		}
		do(m, r)
		return ok
	}
}

// fact makes a command that can only be asked.
func fact(value func(*Module) string) func(*Module, request) string {
	return func(m *Module, r request) string {
		if !r.asks() {
			return paramError
		}
		return m.answer(r, "%s", value(m))
	}
}

func (m *Module) answer(r request, format string, values ...any) (verdict string) {
	m.print(r.name + "=" + fmt.Sprintf(format, values...) + "\r\n")
	return ok
}

func (m *Module) version() string {
	if m.old {
		return oldVersion
	}
	return currentVersion
}

// restart is the reboot that a command asks for. Before the run, there is no need to wait for one.
func (m *Module) restart() {
	if !m.preparing {
		m.reboot()
	}
}
