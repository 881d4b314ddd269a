package userfile

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

var (
	errNotTime = errors.New("write the time with the year first, as in 2024-01-31 or 2024-01-31T09:30:00Z")

	// A spreadsheet keeps a time as the days since one of these.
	epoch1900 = time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	epoch1904 = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	lastTime  = time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC)
)

// dateOrders is a set of the orders in which a date such as 01/02/03 can have its parts.
type dateOrders uint8

const (
	dayFirst dateOrders = 1 << iota
	monthFirst
	yearFirst
	anyOrder = dayFirst | monthFirst | yearFirst
)

var dateOrderNames = map[string]dateOrders{"": anyOrder, "dmy": dayFirst, "mdy": monthFirst, "ymd": yearFirst}

// undecidedDate can be read in several ways. The file's other dates may yet show which is meant.
type undecidedDate struct {
	heading, value string
	set            func(*draft, time.Time)
}

func readTime(set func(*draft, time.Time)) func(*draft, string) error {
	return func(d *draft, value string) error {
		r := d.reader
		if isZeroTime(value) {
			return nil
		}
		if t, ok := r.parseTime(value); ok {
			set(d, t)
			return nil
		}
		t, orders, agree := r.parseShortDate(value, r.dateOrder)
		switch {
		case orders == 0:
			return errNotTime
		case agree:
			set(d, t)
		default:
			d.dates = append(d.dates, undecidedDate{r.heading, value, set})
		}
		r.dateOrders &= orders
		return nil
	}
}

func (r *reader) decideDates(d *draft) {
	for _, date := range d.dates {
		if t, _, agree := r.parseShortDate(date.value, r.dateOrders); agree {
			date.set(d, t)
		} else {
			r.faultOnce(d.Place, "%s: the day and the month could be either way round; give --date-order dmy or --date-order mdy (or ymd)", date.heading)
		}
	}
}

// isZeroTime knows how MySQL, and Go or .NET, write that there is no time.
func isZeroTime(value string) bool {
	return value == "0" || strings.HasPrefix(value, "0000-00-00") || strings.HasPrefix(value, "0001-01-01")
}

func (r *reader) isTime(value string) bool {
	if _, ok := r.parseTime(value); ok {
		return true
	}
	_, orders, _ := r.parseShortDate(value, anyOrder)
	return orders != 0
}

var (
	// dayLayouts can each be read in only one way.
	dayLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "2006年1月2日", "2-Jan-2006", "2-Jan-06", "2 Jan 2006", "2 January 2006", "Jan 2, 2006", "January 2, 2006",
		"Mon, 2 Jan 2006", "Monday, January 2, 2006",
	}
	// clockLayouts also take fractions of a second.
	clockLayouts = []string{
		"15:04:05Z07:00", "15:04:05", "15:04:05Z07", "15:04:05Z0700", "15:04:05 Z07:00", "15:04:05 Z0700", "15:04:05 UTC", "15:04:05 GMT",
		"15:04", "3:04:05 PM", "3:04:05 PM Z07:00", "3:04 PM",
	}

	timePatterns = sync.OnceValue(func() (p struct{ clock, serial, shortDate *regexp.Regexp }) {
		p.clock = regexp.MustCompile(`(?:T|,? +)(\d\d?:\d\d.*)$`)
		p.serial = regexp.MustCompile(`^\d{5}([.,]\d+)?$|^29584\d\d(\.\d+)?$`) // 1927 to 2173, and the end of 9999.
		p.shortDate = regexp.MustCompile(`^(\d\d?)[/.-](\d\d?)[/.-](\d\d|\d{4})$`)
		return p
	})
)

// parseTime reads a time that can mean only one thing.
func (r *reader) parseTime(value string) (time.Time, bool) {
	// As Unix time, any day from late 2001 on has 10 digits in seconds and 13 in milliseconds.
	switch n, err := strconv.ParseInt(value, 10, 64); {
	case err == nil && len(value) == 10:
		return storableTime(time.Unix(n, 0))
	case err == nil && len(value) == 13:
		return storableTime(time.UnixMilli(n))
	case value == "infinity":
		return lastTime, true
	case timePatterns().serial.MatchString(value):
		days, _ := strconv.ParseFloat(strings.Replace(value, ",", ".", 1), 64)
		return storableTime(time.Unix(r.serialEpoch.Unix()+int64(days*86400+0.5), 0))
	}
	day, clock := splitTime(value)
	for _, layout := range dayLayouts {
		if t, err := time.Parse(layout, day); err == nil {
			return atClock(t, clock)
		}
	}
	return time.Time{}, false
}

// parseShortDate reads a date such as 01/02/2024 in each of some orders. It returns those that give a date, and whether
// they all give the same one.
func (r *reader) parseShortDate(value string, try dateOrders) (t time.Time, orders dateOrders, agree bool) {
	day, clock := splitTime(value)
	m := timePatterns().shortDate.FindStringSubmatch(day)
	if m == nil {
		return t, 0, false
	}
	year := "2006"[4-len(m[3]):]
	for order, layout := range map[dateOrders]string{dayFirst: "2 1 " + year, monthFirst: "1 2 " + year, yearFirst: "06 1 2"} {
		date, err := time.Parse(layout, strings.Join(m[1:], " "))
		// 31/01/24 is hardly in 2031, unless the options say so.
		if err != nil || try&order == 0 || (order == yearFirst && try != yearFirst && date.After(r.Now)) {
			continue
		}
		if date, ok := atClock(date, clock); ok {
			t, orders, agree = date, orders|order, orders == 0 || (agree && date.Equal(t))
		}
	}
	return t, orders, agree
}

var plainSpaces = strings.NewReplacer("\u202f", " ", "\u00a0", " ")

func splitTime(value string) (day, clock string) {
	value = plainSpaces.Replace(value)
	if at := timePatterns().clock.FindStringSubmatchIndex(value); at != nil {
		return value[:at[0]], strings.ToUpper(value[at[2]:])
	}
	return value, "00:00"
}

func atClock(day time.Time, clock string) (time.Time, bool) {
	for _, layout := range clockLayouts {
		if c, err := time.Parse(layout, clock); err == nil {
			return storableTime(time.Date(day.Year(), day.Month(), day.Day(), c.Hour(), c.Minute(), c.Second(), c.Nanosecond(), c.Location()))
		}
	}
	return time.Time{}, false
}

// storableTime returns a time as it is stored, if it is one that a user can have.
func storableTime(t time.Time) (time.Time, bool) {
	if t.After(lastTime) {
		t = lastTime
	}
	return t.UTC().Truncate(time.Millisecond), t.UTC().Year() >= 1900
}

func formatTime(t *time.Time) string {
	if t == nil {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04:05.000Z")
}
