package config

import (
	"errors"
	"fmt"
	"iter"
	"reflect"
	"strconv"
	"strings"
	"time"
)

// fields yields the settings in a struct, by their YAML names.
func fields(section reflect.Value) iter.Seq2[string, reflect.Value] {
	return func(yield func(string, reflect.Value) bool) {
		for field, value := range section.Fields() {
			if name := field.Tag.Get("yaml"); name != "-" && !yield(name, value) {
				return
			}
		}
	}
}

// setters holds, by key, each setting that a variable or a flag can give.
type setters map[string]func(text string) error

// settersOf covers every scalar and list of strings in c, and the built-in rate tiers.
func settersOf(c *Config) setters {
	all := setters{}
	all.add("", reflect.ValueOf(c).Elem())
	for name := range builtInTiers() {
		all[childKey("rate_limits.tiers", name)] = func(text string) error {
			if c.RateLimits.Tiers == nil {
				c.RateLimits.Tiers = map[string]string{}
			}
			c.RateLimits.Tiers[name] = text
			return nil
		}
	}
	return all
}

func (all setters) add(key string, v reflect.Value) {
	switch {
	case v.Kind() == reflect.Struct:
		for name, field := range fields(v) {
			all.add(childKey(key, name), field)
		}
	case v.Kind() == reflect.Map:
	case v.Kind() == reflect.Slice && v.Type().Elem().Kind() != reflect.String:
	default:
		all[key] = func(text string) error { return setFromText(v, text) }
	}
}

// setFromText parses text into v. Its errors never quote the text, which may be a secret.
func setFromText(v reflect.Value, text string) (err error) {
	if err := checkLiteral(text); err != nil {
		return err
	}
	if v.Kind() == reflect.String {
		v.SetString(text)
		return nil
	}
	switch target := v.Addr().Interface().(type) {
	case *[]string:
		*target = splitList(text)
	case *bool:
		*target, err = parseBool(text)
	case **bool:
		*target = new(bool)
		**target, err = parseBool(text)
	case *int:
		*target, err = parseCount(text)
	case *float64:
		*target, err = parsePrice(text)
	case *Amount:
		*target, err = parseAmount(text)
	case *time.Duration:
		*target, err = parseDuration(text)
	default:
		err = fmt.Errorf("has the type %s, which cannot be read from text", v.Type())
	}
	return err
}

func splitList(text string) []string {
	var items []string
	for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '\n' }) {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("is neither true nor false; write one of the two")
}

// errNotPositive covers zero too: in Config it means the default, which is not what someone who writes 0 wants.
var errNotPositive = errors.New("is not above zero; raise it, or remove it for the default")

func parseCount(text string) (int, error) {
	n, err := strconv.Atoi(strings.TrimSpace(text))
	switch {
	case err != nil:
		return 0, errors.New("is not a whole number; write it like 100")
	case n <= 0:
		return 0, errNotPositive
	}
	return n, nil
}

// parseDuration reads Go's syntax, or whole days such as "30d".
func parseDuration(text string) (time.Duration, error) {
	text = strings.TrimSpace(text)
	if count, ok := strings.CutSuffix(text, "d"); ok {
		if days, err := strconv.ParseInt(count, 10, 32); err == nil {
			text = fmt.Sprintf("%dh", days*24)
		}
	}
	d, err := time.ParseDuration(text)
	if err != nil {
		if n, err := strconv.Atoi(text); err == nil && n > 0 {
			return 0, fmt.Errorf("has no unit; write %ds, %[1]dm, %[1]dh or %[1]dd", n)
		}
		return 0, errors.New("is not a duration; write it like 90s, 15m, 12h or 30d")
	}
	if d <= 0 {
		return 0, errNotPositive
	}
	return d, nil
}
