// Which runs the tables, plots and downloads cover: those ticked, else all that the search finds.

export const selection = {
  search: "",
  picked: new Set(),
  as_one: false,
  get request() {
    const runs = this.picked.size > 0 ? { files: [...this.picked] } : { search: this.search };
    return { ...runs, as_one: this.as_one };
  },
};
