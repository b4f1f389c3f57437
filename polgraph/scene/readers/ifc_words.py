"""Telling what a material is from the words of its name.

The words are English, German, Dutch, French, Spanish, Italian, Portuguese and Nordic, with a few Slavic ones.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from polgraph.scene.materials import AIR, itu_name

INSULATION = "insulation"


class Meaning(NamedTuple):
    """What a name stands for: an ITU material, AIR or INSULATION."""

    substance: str
    is_stand_in: bool = False  # ITU has no such material, or the name is unclear, and this is the nearest.


def _words(*patterns: str) -> re.Pattern[str]:
    """A pattern that finds any of some words, which are set apart by spaces. "_" stands for a space."""
    return re.compile("|".join(" ".join(patterns).split()).replace("_", " "))


# The first that matches wins, so a name's telling word must come before those that only qualify it:
# "glass wool" is no glass, "Stahlbeton" no steel, and "Kalksandstein" no stone. A word is found within
# longer ones, as German and Dutch need, unless \b marks its end. Accents and capitals have been removed.
_VOCABULARY = (
    (
        Meaning("metal"),
        _words(r"betonstahl betonstaal bewehrungsstahl wapeningsstaal ^rebar reinforc\w+_(steel|bar)"),
    ),
    (
        Meaning("glass"),
        _words(
            r"insulat\w+_gla[sz](?!s_?(wool|fib)) isol\w+_?glas(?!wol) schutzglas",
            r"verglasung vitrage verre_isolant",
        ),
    ),
    (
        Meaning("concrete", is_stand_in=True),
        _words(r"aerated \baac\b (poren|gas|cellen)beton ytong cellulaire"),
    ),
    (
        Meaning("concrete"),
        _words(
            r"concrete beton hormig calcestruzz concreto бетон",
            r"混凝土 \bcmu\b parpaing \bconc\b \bcls\b \bstb\b",
            r"precast in_?situ kanaalplaat breedplaat \bc_?\d\d_\d\d\b",
        ),
    ),
    (
        Meaning(INSULATION),
        _words(
            r"insul isol[aeio] d(a|ae)mm(?!erung) aisla eriste izola утепл wool wolle (glas|steen|rots)wol",
            r"\bwol\b \blaine \blana\b (mineral|glas|sten|stein)ull foam",
            r"schaum schuim mousse polystyr styro",
            r"poliestir polyiso \b(eps|xps|pir|pur|wdvs|batts?|cork|kork)\b fib(er|re)_?glass glass_fib",
        ),
    ),
    (
        Meaning("wood", is_stand_in=True),
        _words(
            r"membran barrier vapou?r retarder damp_?proof dampf dampre folie abdicht bitum roofing_felt",
            r"dakbedek etancheite \bepdm\b",
        ),
    ),
    (
        Meaning(AIR),
        _words(
            r"\b(air|aire|aria|ar|ilma|void|vide|gap)\b air(space|gap) cavity luft l(u|ue)ftung lucht spouw",
            r"hohlraum plenum ilmarako intercapedine воздух argon",
        ),
    ),
    (
        Meaning("ceiling_board"),
        _words(r"ceiling_(tile|board|panel) acoustic\w*_(ceiling|tile) akustik systeemplafond faux_plafond"),
    ),
    (
        Meaning("plasterboard"),
        _words(
            r"plaster gyps gips gyproc drywall dry_wall",
            r"wall_?board sheetrock platre placo yeso gess[o] kipsi",
            r"pladur гипс \b(gwb|gkb|gkf|gk|ba_?13)\b putz pleister",
            r"stuc enduit intonaco \brender\b trockenbau",
            r"leichtbau",
        ),
    ),
    (Meaning("marble", is_stand_in=True), _words(r"(roof|clay)_tile dachziegel dakpan tuile")),
    (
        Meaning("concrete", is_stand_in=True),
        _words(
            r"screed estrich dekvloer \bchape\b grout mortar",
            r"m(o|oe)rtel mortier morter [cz]ement ciment terrazzo",
        ),
    ),
    (
        Meaning("brick"),
        _words(
            r"brick ziegel backstein klinker mauerwerk",
            r"kalksand kalkzand baksteen metselwerk brique ladrillo",
            r"matton laterizi tijolo \btegl \btegel(sten|mur) tiili",
            r"cegla cihl кирпич poroton porotherm \bks\b",
            r"masonry(?!_(stone|tile|glass)) maconnerie mamposter muratura alvenaria murverk blockwork",
        ),
    ),
    (
        Meaning("plywood"),
        _words(r"plywood (?<!brett)sperrholz multiplex triplex contre_?plaque contrachap compensato vaneri"),
    ),
    (
        Meaning("chipboard"),
        _words(
            r"chipboard particle_?board fib(re|er)_?board hardboard spanplat spaanplaat sponplat agglomere",
            r"aglomerado truciolare \b(osb|mdf|hdf|hpl)\b laminate?\b(?!_(glass|timber|veneer)) melamin",
        ),
    ),
    (Meaning("wood", is_stand_in=True), _words(r"plexi acryl polycarbon")),
    (
        Meaning("glass"),
        _words(
            r"glas(?!ier|ur) glazing \bverre\b \bvitre vidri vidro",
            r"vetro \blasi\b szklo \bsklo стекл 玻璃 \b[ev]sg\b",
        ),
    ),
    (Meaning("marble"), _words(r"marble marmo marbre marmer\b")),
    (Meaning("vinyl_tile"), _words(r"vinyl linole \bvct\b")),
    (Meaning("carpet_tile"), _words(r"carpet teppich tapijt moquet alfombra")),
    (
        Meaning("wood"),
        _words(
            r"wood timber lumber holz hout \bbois\b",
            r"mader madeira legno \b(tra|tre|trae|puu)\b drewn drevo дерев",
            r"parquet parket",
            r"glulam \b(clt|bsh|kvh|lvl)\b \b(oak|pine|birch|beech|maple|teak|walnut|cherry|spruce)\b",
            r"",
            r"\b(cedar|fir|ash|larch|mahogany|eiche|buche|fichte|kiefer|ahorn|eiken|vuren|meranti|chene|sapin)\b",
        ),
    ),
    (
        Meaning("metal"),
        _words(
            r"metal metaal steel stahl staal",
            r"stalen acier acero acciaio \b(stal|aco|alu|inox|rvs|iron|blei)\b",
            r"teras сталь alumin allumin copper kupfer koper",
            r"cuivre \bzin[ck] brass messing bronze chrom blech",
            r"eisen\b ijzer \bs_?(235|275|355)",
        ),
    ),
    (
        Meaning("marble", is_stand_in=True),
        _words(
            r"stone stein steen pierre piedra pietra",
            r"granit slate schiefer ardoise travertin [ck]erami porcel",
            r"porzellan \btiles?\b fliese tegel carrelage baldosa azulejo piastrell",
        ),
    ),
    (
        Meaning("wood", is_stand_in=True),
        _words(
            r"plasti kunststof \b[up]?pvc\b \b(hdpe|pe|pp|abs)\b polyeth polyprop rubber gummi nylon asphalt"
        ),
    ),
    (
        Meaning("ceiling_board", is_stand_in=True),
        _words(r"textil fabric\b \bstoff\b tissu leather leder upholster polster"),
    ),
    (
        Meaning("brick", is_stand_in=True),
        _words(
            r"\b(earth|soil|grass|sand|zand|sable|terre|erde|grind|kies|clay|lehm)\b gravel gravier erdreich"
        ),
    ),
)

# Members with air between them. A layer of these is a cavity, though one member is solid steel or wood.
_FRAMING = _words(
    r"stud(s|work)?\b furring firring joist framing batten rafter purlin truss",
    r"dimensional_lumber hat_channel",
    r"st(a|ae)nder lattung latten sparren balkenlage unterkonstruktion regelwerk rachel balklaag \bhsb\b",
    r"ossature montant solive liteau chevron rastrel orditura stender reglar \b[cu]w_(profil|\d)",
)
# Metal in one piece, however deep its profile is.
_SHEET = _words(r"deck sheet plate panel clad foil roof blech paneel plaat \bbac\b \btole\b chapa lamiera")


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning | None:
    """What a material's name stands for, or None if no word of it is known.

    >>> [meaning_of(name).substance for name in ("Stahlbeton C30/37", "Laine de verre", "Metal - Steel")]
    ['concrete', 'insulation', 'metal']
    """
    # ITU's floorboard is known only from 50 GHz, so the bare word is wood.
    if (exact := itu_name(name)) is not None:
        return Meaning("wood" if exact == "floorboard" and "itu" not in name.lower() else exact)
    words = _plain_words(name)
    meanings = [meaning for meaning, pattern in _VOCABULARY if pattern.search(words)]
    if meanings and meanings[0].substance in (AIR, INSULATION):
        # A cavity brick wall is brick, and an insulated metal panel is metal. But that is a guess.
        if Meaning("brick") in meanings:
            return Meaning("brick", is_stand_in=True)
        if Meaning("metal") in meanings and names_sheet(name):
            return Meaning("metal", is_stand_in=True)
    return next(iter(meanings), None)


def names_framing(name: str) -> bool:
    """Whether a layer of this name is studs, joists or battens."""
    return bool(_FRAMING.search(_plain_words(name)))


def names_sheet(name: str) -> bool:
    """Whether a layer of metal of this name is one unbroken sheet."""
    return bool(_SHEET.search(_plain_words(name)))


def _plain_words(name: str) -> str:
    """A name's words in small letters without accents, one space apart.

    >>> _plain_words("Béton_ArméC25/30")
    'beton arme c25 30'
    """
    letters = "".join(
        letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter)
    )
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold().replace("ł", "l").replace("æ", "ae")
    return " ".join(re.findall(r"[^\W_]+", spaced))
