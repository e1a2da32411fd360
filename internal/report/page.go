package report

import (
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
)

// Page is a whole report.
type Page struct {
	Title    string
	Warnings []string
	Facts    [][2]string
	// Parameters is a table, whose first row is its heading.
	Parameters [][]string
	Sections   []Section
	Model      string
}

// Section is some figures under a heading.
type Section struct {
	Title   string
	Figures []Figure
}

//go:embed page.html
var pageText string

// Write writes the page. Figures are images, so no text in them can act as markup.
func (p *Page) Write(to io.Writer) error {
	page, err := template.New("").Funcs(template.FuncMap{"data": func(kind string, content []byte) template.URL {
		return template.URL("data:image/" + kind + ";base64," + base64.StdEncoding.EncodeToString(content))
	}}).Parse(pageText)
	if err != nil {
		return err
	}
	return page.Execute(to, p)
}
