// Package csvtext keeps users' text as text in CSV files.
package csvtext

import "strings"

// Defuse puts an apostrophe before text that a spreadsheet would run as a formula.
func Defuse(text string) string {
	if trimmed := strings.TrimLeft(text, " \t\r\n"); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		return "'" + text
	}
	return text
}

// Cell returns text as one defused CSV field. Semicolons and tabs are quoted
// too, because some spreadsheets split on them.
func Cell(text string) string {
	text = Defuse(text)
	if strings.ContainsAny(text, ",;\t\"\r\n") {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}
