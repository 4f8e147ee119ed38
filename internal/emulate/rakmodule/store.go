package rakmodule

// The commands of this file are those that can write flash.

// The seventh field of AT+P2P says where the settings go.
const toFlash, toRAM = "0", "1"

func (m *Module) wearFlash(r request) {
	if !m.preparing {
		m.antenna.Violate("%.60q writes the module's flash", r.line)
	}
}

func (m *Module) toggleEcho(r request) {
	m.wearFlash(r)
	m.flash.switches[echoes] ^= 1
}

func (m *Module) restoreDefaults(r request) {
	m.wearFlash(r)
	m.flash.restore()
	m.restart()
}

// baudRate books a change, but the wire keeps the speed that it was made with.
func (m *Module) baudRate(r request) (verdict string) {
	if r.asks() {
		return m.answer(r, "%d", m.baud)
	}
	if _, valid := r.number(decimal); !valid {
		return paramError
	}
	m.wearFlash(r)
	return ok
}

func (m *Module) oneSwitch(r request) (verdict string) {
	base, format := decimal, "%d"
	if r.name == syncWord {
		base, format = hexadecimal, "%04x"
	}
	if r.asks() {
		return m.answer(r, format, m.flash.switches[r.name])
	}
	value, valid := r.number(base)
	if !valid || !switchLimits[r.name].hold(value) {
		return paramError
	}
	if r.name != workMode && m.radioBusy() {
		return m.refuseSetting()
	}
	m.wearFlash(r)
	changed := m.flash.switches[r.name] != value
	m.flash.switches[r.name] = value
	if r.name == workMode && changed {
		m.restart()
	}
	return ok
}

// oneSetting reads and writes flash, even while the settings in RAM apply.
func (m *Module) oneSetting(r request) (verdict string) {
	field := fieldCommands[r.name]
	if r.asks() {
		return m.answer(r, "%d", m.flash.settings[field])
	}
	if m.radioBusy() {
		return m.refuseSetting()
	}
	value, valid := r.number(decimal)
	if !valid || !m.allows(field, value) {
		return paramError
	}
	m.wearFlash(r)
	m.flash.settings[field] = value
	return ok
}

func (m *Module) allSettings(r request) (verdict string) {
	if r.asks() {
		s := m.present()
		return m.answer(r, "%d:%d:%d:%d:%d:%d", s[frequency], s[spreadingFactor], s[bandwidth], s[codingRate], s[preamble], s[power])
	}
	if m.radioBusy() {
		return m.refuseSetting()
	}
	place := toFlash
	if len(r.arguments) == fieldCount+1 && !m.old {
		place = r.arguments[fieldCount]
	} else if len(r.arguments) != fieldCount {
		return paramError
	}
	s, numeric := parseSettings(r.arguments)
	switch {
	case place != toFlash && place != toRAM:
		return paramError
	case !numeric:
		// Old firmware stores each field before it reads the next.
		if m.old && m.allows(frequency, s[frequency]) {
			m.wearFlash(r)
		}
		return paramError
	case !m.allowsAll(s):
		// The firmware undoes a refused change by storing the former values, unless those are in RAM.
		if place == toFlash || m.ram.settings == nil {
			m.wearFlash(r)
		}
		return paramError
	case place == toRAM:
		m.ram.settings = &s
	default:
		m.wearFlash(r)
		m.flash.settings, m.ram.settings = s, nil
	}
	return ok
}

func (m *Module) refuseSetting() (verdict string) {
	m.print("P2P_RX_ON already, please disable P2P RX before setting.\r\n")
	return busyError
}
