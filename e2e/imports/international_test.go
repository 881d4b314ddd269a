package imports

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAnImportFindsAnEmailThatAnEarlierReleaseStoredInUnicode(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{})
	w.importText("id,email\n1,ada@example.com\n2,bob@example.com\n3,bob@xn--bcher-kva.example\n")
	db := testenv.OpenDatabase(t, "", w.Config.DataDir)
	if _, err := db.ExecContext(t.Context(), `UPDATE users SET email = replace(email, 'example.com', 'bücher.example')`); err != nil {
		t.Fatal(err)
	}

	w.importText("id,email\n1,ada@xn--bcher-kva.example\n2,bob@bücher.example\n")
	w.importText("email\nada@xn--bcher-kva.example\n")
	w.Root().Get(api+"/users").Want(http.StatusOK).Has("users.#", 3)
	w.Root().Get(api+"/users/1").Has("user.email", "ada@bücher.example")
	w.says(w.refused("users", "import", w.write("other.csv", "id,email\n4,ada@xn--bcher-kva.example\n")), "belongs to another user")
}
