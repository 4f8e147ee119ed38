package testbed

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
	"hilctl/sim/trace"
)

const schemaPath = "../../docs/testbed.schema.json"

func document(path string) (doc any) {
	_ = json.Unmarshal(testkit.Must(yaml.YAMLToJSON(testkit.Must(os.ReadFile(path)))), &doc) // it has just been written as JSON
	return doc
}

func TestTheSchemaAcceptsOurFilesAndTheReferenceCases(t *testing.T) {
	schema := testkit.Must(jsonschema.NewCompiler().Compile(schemaPath))
	accepts := func(t *testing.T, folder string) {
		for _, path := range testkit.Glob(t, filepath.Join(folder, "*.yaml")) {
			testkit.Must(Load(path))
			if err := schema.Validate(document(path)); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
	t.Run("ours", func(t *testing.T) {
		for _, folder := range []string{"testdata", "../cli", "../../examples/*", "../../examples", "../../control/policy/testdata"} {
			accepts(t, folder)
		}
	})
	t.Run("reference", func(t *testing.T) { accepts(t, testkit.Shared(t, "cases")) })
}

func eachObject(value any, visit func(map[string]any)) {
	switch v := value.(type) {
	case map[string]any:
		visit(v)
		for _, key := range slices.Sorted(maps.Keys(v)) {
			// The keys of these are the user's own.
			if key != "where" && key != "sum" && key != "settings" {
				eachObject(v[key], visit)
			}
		}
	case []any:
		for _, item := range v {
			eachObject(item, visit)
		}
	}
}

func TestTheSchemaAgreesWithTheLoader(t *testing.T) {
	testkit.Long(t)
	schema, doc := testkit.Must(jsonschema.NewCompiler().Compile(schemaPath)), document("testdata/v1.yaml")
	judge := func(what string, bothRefuse bool) {
		_, loader := Parse("testdata/v1.yaml", testkit.Must(json.Marshal(doc)))
		if editor := schema.Validate(doc); loader == nil && editor != nil || bothRefuse && (loader == nil || editor == nil) {
			t.Errorf("with %s the loader says %v, and the schema %v", what, loader, editor)
		}
	}
	quantity := regexp.MustCompile(`^-?[\d.]+[a-zA-Z%]+$`)
	eachObject(doc, func(object map[string]any) {
		object["unheard_of"] = 1
		judge("an unknown key", true)
		delete(object, "unheard_of")
		for _, key := range slices.Sorted(maps.Keys(object)) {
			value := object[key]
			delete(object, key)
			judge("no "+key, false)
			if text, _ := value.(string); quantity.MatchString(text) {
				object[key] = 5
				judge("no unit on "+key, true)
			}
			object[key] = [][]any{{nil}}
			judge("a nested list for "+key, true)
			object[key] = value
		}
	})
}

func TestTheSchemaAndTheManualHaveEveryKeyAndChoice(t *testing.T) {
	words := slices.Concat(policy.Names(), phy.BuiltinTables(), trace.Kinds, trace.GapRules, trace.Separators)
	for _, kind := range sim.FaultKinds() {
		words = append(words, string(kind))
	}
	for _, path := range testkit.Glob(t, "*.go") {
		for _, key := range regexp.MustCompile(`\.key\("(\w+)"\)`).FindAllSubmatch(testkit.Must(os.ReadFile(path)), -1) {
			words = append(words, string(key[1]))
		}
	}
	schema, manual := string(testkit.Must(os.ReadFile(schemaPath))), ""
	for _, page := range []string{"testbed", "traces", "cells", "algorithm"} {
		manual += string(testkit.Must(os.ReadFile("../../docs/" + page + ".md")))
	}
	for _, word := range words {
		if !strings.Contains(schema, `"`+word+`"`) || !regexp.MustCompile("[`{ ]"+word+"[`:]").MatchString(manual) {
			t.Errorf("%s is not in both", word)
		}
	}
}

func TestNoKeyIsTakenForASlipOfAnother(t *testing.T) {
	testkit.Long(t)
	words := map[string]bool{}
	eachObject(document(schemaPath), func(object map[string]any) {
		keys, _ := object["properties"].(map[string]any)
		for key := range keys {
			words[key], words[strings.NewReplacer("min_", "max_", "max_", "min_").Replace(key)] = true, true
		}
	})
	if !words["min_avg_power"] || len(words) < 60 {
		t.Fatal("the schema gives only", words)
	}
	doc := document("testdata/v1.yaml")
	eachObject(doc, func(object map[string]any) {
		before := maps.Clone(object)
		for word := range words {
			if _, present := object[word]; !present {
				object[word] = 1
			}
		}
		_, err := Parse("testdata/v1.yaml", testkit.Must(json.Marshal(doc)))
		for _, mistake := range err.(*mistakes).list {
			key, hint, hinted := strings.Cut(mistake.text, ": unknown key: did you mean ")
			if hinted && hint != key+"s?" {
				t.Error(mistake.text)
			}
		}
		clear(object)
		maps.Copy(object, before)
	})
}
