//! Tests that tables are read however they are spelt, and that doubtful ones are reported.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn parse(text: &str) -> Result<Table> {
    Table::parse(text, None, Naming::ByHeader, Path::new("t.csv"))
}

impl Column {
    fn numbers(&self) -> Result<Vec<f64>> {
        self.check_unbroken(self.rows())?;
        self.listed_numbers(self.rows())
    }
}

const TWO_COLUMNS: [&str; 28] = [
    "ka,kfi\n1.5,2\n-3,0.04\n",
    "KA , Kfi \n 1.5 ,2\n\n\u{2212}3,\u{A0}4e-2\n,\n",
    "ka;kfi\n1,5;2\n-3;0,04\n",
    "ka;kfi;\n1.5;2;\n-3;0.04;\n;;\n",
    "ka\tkfi\n1,5\t2\n-3\t0,04\n",
    "ka  kfi\n 1.5 2\n-3   0.04\n",
    "sep=|\nka|kfi\n1.5|2\n-3|0.04\n",
    "\"ka\", \"kfi\"\n\"1,5\",\"2\"\n\"-3\",\"0,04\"\n",
    "Rates of cell 3\nka,kfi\n1.5,2\n-3,0.04\n",
    "Rates,\n,\nka,kfi\n1.5,2\n-3,0.04\n",
    "Cell 3, day 2\nka,kfi\n1.5,2\n-3,0.04\n",
    "\"Rates\" of cell 3\nrate;1000\nka;kfi\n1,5;2\n-3;0,04\n",
    "#made today\n# a; b\nka,kfi\n1.5,2\n# 7,7\n-3,0.04\n",
    "# ka kfi\n1.5 2\n-3 0.04\n",
    ",ka,kfi\n0,1.5,2\n1,-3,0.04\n",
    "name,ka,kfi\n\"a, \"\"b\"\"\",1.5,2\nc; d,-3,0.04\n",
    "ka,kfi,Na\n1.5,2,7\n-3,0.04,7\n",
    "1,ka,kfi\n7,1.5,2\n7,-3,0.04\n",
    "ka,kfi,1,2,3\n1.5,2,7,7,7\n-3,0.04,7,7,7\n",
    "Cell 3, day 2\nka,2 Vm,kfi,0.5 uM\n1.5,7,2,7\n-3,7,0.04,7\n",
    "# ka,kfi,1\n1.5,2,7\n-3,0.04,7\n",
    "ka,kfi,note\n1.5,2,wash; 10 uM\n-3,0.04,wash; 20\n",
    "ka,kfi,note\n1.5,2,a\tb\n-3,0.04,c\td\n",
    "name,ka,kfi\n# 2,1.5,2\n# a note, and more\nctrl,-3,0.04\n",
    "name,ka,kfi\n% block,1.5,2\n#3,-3,0.04\n",
    "name,ka,kind,kfi\nctrl,1.5,on,2\n% block,-3,off,0.04\n",
    "ATF\t1.0\n2\t2\n\"Mode=Gap Free\"\n\"Signals=\"\t\"In\"\n\"ka\"\t\"kfi\"\n1.5\t2\n-3\t0.04\n",
    "ATF 1.0\n0 2\n\"ka\",\"kfi\"\n1.5,2\n-3,0.04\n",
];

#[test]
fn every_spelling_of_a_table_gives_the_same_numbers() {
    for text in TWO_COLUMNS {
        let table = parse(text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        let numbers = |name| table.column(name).unwrap().numbers().unwrap();
        assert_eq!(numbers("ka"), [1.5, -3.0], "{text:?}");
        assert_eq!(numbers("kfi"), [2.0, 0.04], "{text:?}");
    }
}

#[test]
fn one_column_needs_no_header_and_may_have_decimal_commas() {
    for (text, name) in [
        ("0.5\n-2\n1.25\n", ""),
        ("0,5\n-2\n1,25\n", ""),
        ("# a note\n\n0.5\t\n\t-2\n1.25\n\n", ""),
        ("s\n\n0.5\n\n-2\n\n1.25\n", "s"),
        ("# s\n0.5\n-2\n1.25\n", "s"),
        ("Na\n0.5\n-2\n1.25\n", "Na"),
        ("2 Vm\n0.5\n-2\n1.25\n", "2 Vm"),
        (",0\n0,0.5\n1,-2\n2,1.25\n", "0"),
        (",Unnamed: 0,s\n0,4,0.5\n1,5,-2\n2,7,1.25\n", "s"),
        ("s\n0,5\n-2,0\n1,25\n", "s"),
        ("s;\n0,5;\n-2;\n1,25;\n", "s"),
        ("Cell 3, day 2\ns\n0,5\n-2\n1,25\n", "s"),
        ("Title\n\ns\n\"0,5\"\n-2\n\"1,25\"\n", "s"),
    ] {
        let table = parse(text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        let [column] = table.columns() else {
            panic!("{text:?} has several columns")
        };
        assert_eq!(column.name(), name);
        assert_eq!(column.numbers().unwrap(), [0.5, -2.0, 1.25], "{text:?}");
    }
}

#[test]
fn labels_stay_text_and_a_bad_cell_leaves_a_column_numeric() {
    let table = parse("name,ka\n\"a, \"\"b\"\"\",inf\n#2,oops\n").unwrap();
    let [name, ka] = table.columns() else {
        panic!("expected two columns")
    };
    assert_eq!(name.labels(), ["a, \"b\"", "#2"]);
    assert!(!name.is_numeric() && ka.is_numeric());
    let presets = parse("cell\non\nbipolar\n").unwrap();
    assert_eq!(presets.columns()[0].labels(), ["on", "bipolar"]);
}

#[test]
fn what_is_wrong_or_ambiguous_is_named_with_its_line() {
    for (text, expected) in [
        ("", "no rows"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n\n3,x\n", "line 4: `x` in column `b` is not a"),
        ("a,b\n1,\n3,4\n", "line 2: the cell in column `b` is empty"),
        ("a\n1\n\"\"\n2\n", "line 3: the cell in column `a` is empty"),
        ("a\n1\n\n2\n3\n", "line 3: the cell in column `a` is empty"),
        ("1\n\n2\n\n\n\n3\n", "line 5: the cell is empty"),
        ("a,b\n1,2\n\n,\n3,4\n", "line 4: the cell in column `a` is"),
        (
            "a\tb\n1\t2\n\t\n3\t4\n",
            "line 3: the cell in column `a` is",
        ),
        ("a b\n1 2\n \n3 4\n", "line 3: the cell in column `a` is"),
        (
            "1.5,1.5\n3,4\n",
            "line 1: there are 2 columns, but no header",
        ),
        (",1.5\n,2\n", "line 1: there are 2 columns, but no header"),
        ("NaN\n1\n2\n", "line 1: `NaN`"),
        ("a\nNaN\n1\n", "line 2: `NaN`"),
        ("a\n#N/A\n1\n", "line 2: `#N/A`"),
        ("0.1x\n1\n", "line 1: `0.1x`"),
        ("1\nabc\n2\n", "line 2: `abc`"),
        ("a\n1e999\n", "line 2: `1e999`"),
        ("a\nabc\n1\n", "line 2: `abc` holds no number"),
        ("a,b\n1,2\n3\n", "line 3: `3` has 1 cell,"),
        ("a,b\n1,2\n3\n4\n", "line 3: `3` has 1 cell,"),
        ("a,b\n1,5,2,5\n", "line 2: `1,5,2,5` has 4 cells"),
        ("a,a\n1,2\n", "line 1: two columns are named `a`"),
        ("1.5,2\n3,4\n", "line 1: there are 2 columns, but no header"),
        ("1,5\n3,4\n", "line 1: `1,5` could be one number"),
        ("a\n1,234\n12\n", "could mark decimals or thousands"),
        ("a;b\n0,5;1.234\n", "line 2: `1.234` in column `b` has a p"),
        ("a,b\n1,2\n3,\"4\n5,6\n", "line 3: a quote opens"),
    ] {
        let numbers = |table: Table| {
            table.check_header()?;
            table.columns().iter().map(Column::numbers).collect()
        };
        let outcome: Result<Vec<_>> = parse(text).and_then(numbers);
        let error = outcome.expect_err(text).to_string();
        assert!(error.contains(expected), "{text:?}: {error}");
    }
}

#[test]
fn a_wrong_name_lists_the_columns() {
    let error = parse("a,b\n1,2\n").unwrap().column("c").err().unwrap();
    assert!(error.to_string().ends_with("its columns are: a, b"));
    let error = parse("0.5,2\n1,2\n").unwrap().column("c").err().unwrap();
    assert!(error.to_string().contains("no header above this line"));
}

#[test]
fn names_may_differ_in_letter_case_alone() {
    let table = parse("Vm,VM\n1,2\n").unwrap();
    assert_eq!(table.column("VM").unwrap().numbers().unwrap(), [2.0]);
    let error = table.column("vm").err().unwrap().to_string();
    assert!(error.ends_with("`vm` could be `Vm` or `VM`"), "{error}");
}

#[test]
fn by_position_a_first_line_of_numbers_is_a_row() {
    for (text, first, is_in_doubt) in [
        ("0.5,2\n3,4\n", [0.5, 2.0], false),
        ("1,5\n3,4\n", [1.0, 5.0], false),
        ("0 0\n3 4\n", [0.0, 0.0], false),
        ("0,5;2\n3;4\n", [0.5, 2.0], false),
        ("Cell 3\n1\t2\n3\t4\n", [1.0, 2.0], false),
        ("s,r\n1,2\n3,4\n", [1.0, 2.0], false),
        (",0,1\n0,7,8\n1,3,4\n", [7.0, 8.0], true),
        ("0,1\n3,4\n", [0.0, 1.0], true),
    ] {
        let table = Table::parse(text, None, Naming::ByPosition, Path::new("t.csv")).unwrap();
        let found = table.columns().iter().map(|one| one.numbers().unwrap());
        let expected = [[first[0], 3.0], [first[1], 4.0]];
        assert_eq!(found.collect::<Vec<_>>(), expected, "{text:?}");
        assert_eq!(table.warnings().len(), usize::from(is_in_doubt), "{text:?}");
    }
}

#[test]
fn names_that_look_like_values_are_a_header() {
    for (text, expected) in [
        ("0.3,0.1,inf\n0.5,3,4\n", ["0.3", "0.1", "inf"]),
        ("s,r,a;b\n0.5,3,x; y\n", ["s", "r", "a;b"]),
        (
            "ATF\t1.0\n1\t3\n\"Signals=\"\tIn\tOut\nt\tV\tV\n0\t1\t2\n",
            ["t", "In V", "Out V"],
        ),
        ("0,1,2\n0.5,3,4\n", ["0", "1", "2"]),
        ("Na,K,-\n0.5,3,4\n", ["Na", "K", "-"]),
        ("1 V,2 Vm,3\n0.5,3,4\n", ["1 V", "2 Vm", "3"]),
        ("cell,10,20\non,3,4\n", ["cell", "10", "20"]),
    ] {
        let table = parse(text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        let names: Vec<&str> = table.columns().iter().map(Column::name).collect();
        assert_eq!(names, expected);
    }
    let table = parse("%change,r\n1,2\n").unwrap();
    assert_eq!(table.column("%change").unwrap().numbers().unwrap(), [1.0]);
}

#[test]
fn a_guess_that_changes_the_rows_gives_a_warning() {
    let warnings = |text| parse(text).unwrap().warnings().join("\n");
    for (text, expected) in [
        ("0\n0.5\n1\n", "line 1: `0` is read as a value"),
        ("2 Vm\n0.5\n1\n", "line 1: `2 Vm` is taken for the header"),
        ("0,1\n0.5,2\n", "line 1: `0,1` is taken for the header"),
        ("name,ka\na,1\n# b,2\n", "line 3: `# b,2` has a label"),
    ] {
        assert!(warnings(text).contains(expected), "{}", warnings(text));
    }
    for text in [
        "0\n0\n1\n",
        "s\n0\n1\n",
        "s,r,1\n1,2,3\n",
        "name,ka\n\"# b\",2\n",
    ] {
        assert_eq!(warnings(text), "");
    }
}

#[test]
fn an_empty_row_is_harmless_in_a_list_and_after_a_column_has_ended() {
    let table = parse("a,b\n1,2\n,\n3,\n").unwrap();
    let [a, b] = table.columns() else {
        panic!("expected two columns")
    };
    assert_eq!(a.listed_numbers(a.rows()).unwrap(), [1.0, 3.0]);
    assert!(a.check_unbroken(a.rows_before_padding()).is_err());
    assert!(b.check_unbroken(b.rows_before_padding()).is_ok());
}

#[test]
fn too_many_columns_are_called_so() {
    let error = parse(&format!("{}\n", "1,".repeat(16_384) + "1").repeat(2));
    let expected = "t.csv, line 1: it is past the limit of 16,384 columns";
    assert_eq!(error.err().unwrap().to_string(), expected);
}

/// A delimiter, and a decimal mark that goes with it.
const MARKS: [(&str, &str); 4] = [(",", "."), (";", ","), ("\t", ","), (" ", ".")];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_mutated_table_is_refused_or_rectangular(
        text in prop::sample::select(&TWO_COLUMNS[..]),
        edits in prop::collection::vec(
            (any::<prop::sample::Index>(), 0..4_usize, "[-,;.\t\n \"#%0-9eµa]{0,3}"),
            1..6,
        ),
    ) {
        let mut text: Vec<char> = text.chars().collect();
        for (at, removed, inserted) in edits {
            let at = at.index(text.len() + 1);
            text.splice(at..text.len().min(at + removed), inserted.chars());
        }
        if let Ok(table) = parse(&String::from_iter(text)) {
            let rows = table.columns()[0].labels().len();
            prop_assert!(rows > 0);
            for column in table.columns() {
                prop_assert_eq!(column.labels().len(), rows);
                if let Ok(numbers) = column.numbers() {
                    prop_assert!(column.is_numeric() && numbers.len() == rows);
                }
            }
        }
    }

    #[test]
    fn numbers_come_back_exactly(
        rows in prop::collection::vec((-1e4..1e4_f64, -1.0..1.0_f64), 1..6),
        (delimiter, mark) in prop::sample::select(&MARKS[..]),
        title in prop::sample::select(&["", "A title, with a comma\n", "# note\n\n"]),
    ) {
        let line = |(a, b): &(f64, f64)| format!("{a}{delimiter}{b}\n").replace('.', mark);
        let body: String = rows.iter().map(line).collect();
        let table = parse(&format!("{title}a{delimiter}b\n{body}"))?;
        let (a, b): (Vec<f64>, Vec<f64>) = rows.into_iter().unzip();
        prop_assert_eq!(table.column("a")?.numbers()?, a);
        prop_assert_eq!(table.column("b")?.numbers()?, b);
    }
}
