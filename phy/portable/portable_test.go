package portable_test

import (
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"regexp"
	"testing"

	"hilctl/internal/testkit"
	"hilctl/phy/portable"
)

func TestAgreesWithPackageMath(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		x, y := 1400*random.Float64()-700, 8*random.Float64()-4
		positive := math.Exp(x / 10)
		testkit.Near(t, "Exp over math.Exp", portable.Exp(x)/math.Exp(x), 1, 1e-15)
		testkit.Near(t, "Log", portable.Log(positive), math.Log(positive), 3e-14)
		testkit.Near(t, "Pow over math.Pow", portable.Pow(positive, y)/math.Pow(positive, y), 1, 2e-13)
	}
	if portable.Exp(-1e9) != 0 || !math.IsInf(portable.Exp(1e9), 1) || !math.IsInf(portable.Log(0), -1) || !math.IsNaN(portable.Log(-1)) {
		t.Error("the limits differ from package math's")
	}
}

func TestDecisionsHaveNoFusedMultiplyAdd(t *testing.T) {
	testkit.Long(t)
	build := exec.Command("go", "build", "-gcflags=-S", "./phy/...", "./control", "./control/oracle", "./control/policy")
	build.Dir, build.Env = testkit.Path("."), append(os.Environ(), "GOOS=linux", "GOARCH=arm64", "CGO_ENABLED=0")
	assembly, err := build.CombinedOutput()
	if err != nil || !regexp.MustCompile(`\tFMULD\t`).Match(assembly) {
		t.Fatalf("no assembly: %v\n%.500s", err, assembly)
	}
	for _, fused := range regexp.MustCompile(`\((\S+)\)\tFN?M(ADD|SUB)`).FindAllSubmatch(assembly, -1) {
		t.Errorf("%s fuses on arm64: wrap the product in a conversion", fused[1])
	}
}
