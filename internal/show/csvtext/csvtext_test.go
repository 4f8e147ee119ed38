package csvtext_test

import (
	"encoding/csv"
	"strings"
	"testing"

	"hilctl/internal/show/csvtext"
	"hilctl/internal/testkit"
)

func TestNamesStayOneCellAndNeverBecomeFormulas(t *testing.T) {
	for name, want := range map[string]string{
		"plain": "plain", `a,"b"`: `a,"b"`, "=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "\t=1": "'\t=1", " =1": "' =1",
	} {
		if row := testkit.Must(csv.NewReader(strings.NewReader(csvtext.Cell(name) + ",1")).Read()); len(row) != 2 || row[0] != want {
			t.Errorf("%q reads back as %q", name, row)
		}
	}
}

// A formula could otherwise start a cell or a row of its own.
func TestNamesStayOneCellWhateverASpreadsheetSplitsOn(t *testing.T) {
	for _, separator := range ",;\t" {
		for _, name := range []string{"a" + string(separator) + "=1", "a\n=1"} {
			reader := csv.NewReader(strings.NewReader(csvtext.Cell(name)))
			reader.Comma = separator
			if rows := testkit.Must(reader.ReadAll()); len(rows) != 1 || len(rows[0]) != 1 || rows[0][0] != name {
				t.Errorf("split on %q, %q reads back as %q", separator, name, rows)
			}
		}
	}
}
