package csvtext_test

import (
	"encoding/csv"
	"strings"
	"testing"

	"hilctl/internal/csvtext"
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
